"""The commands for dust maps."""

from typing import Annotated

from jjcat.cli.shared import Overwrite, argument, new_app, option, say

app = new_app("Import 3D dust maps.")


@app.command("import")
def import_map(
    name: Annotated[str, argument("NAME", "A 3D map of dustmaps, such as bayestar2019, edenhofer2023 or decaps.")],
    out: Annotated[str, option("-o --output", "FILE", "The cube to write, as FITS.")],
    file: Annotated[str | None, option("--file", "FILE", "The map's own file, if dustmaps does not find it.")] = None,
    nside: Annotated[int, option("--nside", "N", "The cube's resolution; 128 by default, which takes 83 MB.")] = 128,
    overwrite: Overwrite = False,
) -> None:
    """Make a cube for --dust from a map of the dustmaps package."""
    from jjcat.tasks.dust import import_dust

    import_dust(name, out, file, nside, overwrite)
    say(f"Wrote {out}. Use it with --dust {out}")
