"""Fit the parameters of the rare stars: `python -m recipes.tracers.recipe [FIT...]`.

Their values go into the recipe of `milky-way`, so `make preset` must follow.
"""

import re
import sys
from pathlib import Path

import jjcat

_HERE = Path(__file__).parent
_OF_PRESET = _HERE.parent / "milky-way.toml"


def main(names: list[str]) -> None:
    for name in names or ("stars", "halo"):
        _, tables = jjcat.fit(_HERE / f"{name}.toml", _HERE / f"fit-{name}", overwrite=True)
        text = _OF_PRESET.read_text(encoding="utf-8")
        for key, value in tables["values"].iterrows("parameter", "best"):
            text = re.sub(rf"(?m)^{re.escape(key)} = [-\d.e]+$", f"{key} = {value:.4g}", text)
        _OF_PRESET.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
