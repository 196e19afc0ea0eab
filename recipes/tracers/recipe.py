"""Fit the parameters of the rare stars, and write them into the preset: `python -m recipes.tracers.recipe [FIT...]`."""

import sys
from pathlib import Path

import jjcat
from jjcat.parameters.write import to_toml
from jjcat.resources import PRESETS

_HERE = Path(__file__).parent


def main(names: list[str]) -> None:
    for name in names or ("stars", "halo"):
        _, tables = jjcat.fit(_HERE / f"{name}.toml", _HERE / f"fit-{name}", overwrite=True)
        found = {key: float(f"{value:.4g}") for key, value in tables["values"].iterrows("parameter", "best")}
        PRESETS["milky-way"].write_text(to_toml(jjcat.load_parameters("milky-way", found)), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
