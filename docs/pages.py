"""Write Markdown tables and pages into docs/."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
DATA = Path(os.environ.get("JJCAT_TEST_DATA", DOCS.parents[1] / "shared" / "data"))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def filled(page: str, sections: dict[str, str]) -> str:
    """The page, with what stands between <!-- NAME --> and <!-- /NAME --> replaced."""
    text = (DOCS / page).read_text(encoding="utf-8")
    for name, content in sections.items():
        before, rest = text.split(f"<!-- {name} -->")
        text = f"{before}<!-- {name} -->\n{content}\n<!-- /{name} -->{rest.split(f'<!-- /{name} -->')[1]}"
    return text


def fill(page: str, sections: dict[str, str]) -> None:
    (DOCS / page).write_text(filled(page, sections), encoding="utf-8")
