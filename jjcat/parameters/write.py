"""Write Parameters as commented TOML."""

import json
from collections.abc import Iterator
from typing import Any

from jjcat.parameters.base import Section
from jjcat.parameters.load import FORMAT_VERSION, unit_of
from jjcat.parameters.sections import Parameters


def _toml(value: Any) -> str:
    if isinstance(value, Section):
        pairs = value.model_dump(exclude_none=True).items()
        return "{ " + ", ".join(f"{name} = {_toml(column)}" for name, column in pairs) + " }"
    return json.dumps(value)


def _section(header: str, section: Section) -> Iterator[str]:
    yield f"\n# {section.__doc__}\n{header}"
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        example = '"table.csv"' if name.endswith("table") else "30.0"
        setting = f"# {name} = {example}" if value is None else f"{name} = {_toml(value)}"
        unit = f" [{unit_of(name)}]" if unit_of(name) else ""
        yield f"{setting:<44} # {field.description}{unit}"


def to_toml(parameters: Parameters) -> str:
    lines = [
        "# jjcat model parameters. A key that you remove keeps its TM1 value.",
        f"format_version = {FORMAT_VERSION}",
    ]
    if parameters.peaks:
        lines.append("# For no star-formation peaks, remove the [[peaks]] blocks and write `peaks = []` here.")
    else:
        lines.append("peaks = []  # No star-formation peaks; replace this line by [[peaks]] blocks to add some")
    for name in Parameters.model_fields:
        if name == "peaks":
            for peak in parameters.peaks:
                lines += _section("[[peaks]]", peak)
        else:
            lines += _section(f"[{name}]", getattr(parameters, name))
    return "\n".join(lines) + "\n"
