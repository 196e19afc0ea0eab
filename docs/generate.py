"""Rewrite the generated parts of the manual from the program itself: `python -m docs.generate`."""

import contextlib
import io
import re
import shlex
import tempfile
from collections.abc import Iterable
from pathlib import Path

import jjcat
from docs.pages import DOCS, fill, table
from jjcat.cli import app, dust, isochrones, main
from jjcat.columns import OF_PAIRS, ON_REQUEST, STANDARD, meaning
from jjcat.galaxy.stars import PAIR_NAMES
from jjcat.parameters.jjmodel import KEYS
from jjcat.store.queries import shipped_queries
from jjcat.survey.observables import GAIA_OBSERVED
from jjcat.survey.options import OPTIONS
from jjcat.systems.rows import NUMBERS, TEXTS

GALLERY = {
    "paper-1": ("The paper's Figure 1", "paper-1"),
    "paper-2": ("Figure 2", "paper-2"),
    "paper-3": ("Figure 3", "paper-3"),
    "paper-4": ("Figure 4", "paper-4"),
    "force": ("The vertical force at the Sun", "force"),
    "ages": ("Mean ages", "mean --mean age_gyr --by z_pc:0:2000:50"),
    "maps": ("Mono-age maps", "density --component thin --by age_gyr:0:12:3"),
    "dispersions": ("Dispersions against height", "sigma-w --stars k_dwarfs --at-r 5,sun,12 --by z_pc:0:2000:50"),
    "metallicities": (
        "Local metallicities",
        "metallicities --stars g_dwarfs --distance 0:200 --by component --smooth 0.05 --log",
    ),
    "hess": ("A Hess diagram", "hess --distance 0:200"),
    "sky": ("The sky", "sky --mag gaia_g::16 --dust layer --by l:-180:180:5 --by b:-90:90:2.5"),
    "colour": ("The face-on colour", "face-on --value johnson_b-johnson_v"),
}


def run(*arguments: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main(list(arguments))
        except SystemExit as stop:
            assert not stop.code, arguments
    return printed.getvalue()


def _commands() -> str:
    groups = {"": app, "isochrones ": isochrones.app, "dust ": dust.app}
    names = [
        prefix + (one.name or one.callback.__name__.replace("_", "-"))
        for prefix, group in groups.items()
        for one in group.registered_commands
    ]
    pages = []
    for name in names:
        text = re.sub(r"(?s)  --survey.*", "  [SELECTION]\n", run(*name.split(), "--help"))
        pages.append(f"## jjcat {name}\n\n```text\n{text}```")
    return "\n\n".join(pages)


def _columns(heading: str, names: Iterable[str]) -> str:
    described = ((name, meaning(name, ["BAND"])) for name in names)
    return f"## {heading}\n\n" + table(
        ("Column", "Unit", "Meaning"), ((f"`{name}`", known.unit, known.description) for name, known in described)
    )


_OF_SYSTEMS = ("system_row", *TEXTS, *NUMBERS, "is_off_grid", "scale_arcmin", "filled_in", "mass_formed_msun")


def sections(model: jjcat.Model) -> dict[str, dict[str, str]]:
    """By page and name."""
    selections = shipped_queries("selections")
    relations = [name for name in model.info()["relations"] if name != "assemblies"]
    stored = {
        name: [c for c in model.sql(f"FROM {name} LIMIT 0").colnames if not c.startswith("abs_")]
        for name in ("assemblies", *relations)
    }
    others = dict.fromkeys(
        name for relation in relations for name in stored[relation] if name not in stored["assemblies"]
    )
    columns = [
        "## Named selections\n\n"
        + table(
            ("Name", "Holds"),
            (
                (f"[`{name}`](../queries/selections/{name}.sql)", query.description)
                for name, query in selections.items()
            ),
        ),
        _columns("Assemblies", [*stored["assemblies"], "abs_BAND"])
        + "\n\nBAND is one of "
        + ", ".join(f"`{band}`" for band in model.bands)
        + ".",
        _columns("The other relations", others),
        _columns("Mocks", [*STANDARD, "BAND", "field"]),
        _columns("Mocks, on request with `--columns`", [*ON_REQUEST, "abs_BAND", "healpix5", "healpix5_gal"]),
        _columns("Mocks of `milky-way`", ["alpha_fe", "r_birth_kpc", "host", *OF_PAIRS]),
        _columns("The tables `systems` and `system_populations`", _OF_SYSTEMS),
        _columns("The same, on request", ["is_db", *(name for name in PAIR_NAMES if name not in OF_PAIRS)]),
        _columns("Mocks with `--errors`", [*GAIA_OBSERVED, "BAND_observed", "BAND_error"]),
    ]
    options = [("`--survey NAME|FILE`", "`survey`", "A TOML file of the options below, or a ready one by name.")]
    options += [
        (
            f"`{' / '.join(filter(None, (one.flag, one.off_flag)))} {one.metavar}".strip() + "`",
            f"`{name}`" if one.metavar else f"`{name}={'--no-' not in one.flag}`",
            one.help,
        )
        for name, one in OPTIONS.items()
    ]
    gallery = (
        f"## {title}\n\n```sh\njjcat plot tm1.duckdb {words} -o {name}.png\n```\n\n![{title}](figures/{name}.png)"
        for name, (title, words) in GALLERY.items()
    )
    return {
        "commands.md": {"selection": table(("Option", "In Python", "Meaning"), options), "commands": _commands()},
        "columns.md": {"columns": "\n\n".join(columns)},
        "jjmodel.md": {
            "parameters": table(("jjmodel", "jjcat"), ((f"`{theirs}`", f"`{ours}`") for theirs, ours in KEYS.items()))
        },
        "gallery.md": {"gallery": "\n\n".join(gallery)},
    }


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        jjcat.build(Path(folder) / "tm1.duckdb", {"preset": "tm1", "dust.default": "none"}) as built,
    ):
        for page, content in sections(built).items():
            fill(page, content)
        for stem, (_, command) in GALLERY.items():
            run(
                "plot",
                str(built.path),
                *shlex.split(command),
                "-o",
                str(DOCS / "figures" / f"{stem}.png"),
                "--overwrite",
            )
