"""The commands for isochrone libraries."""

from typing import Annotated

from jjcat.cli.shared import (
    ExtraBands,
    Format,
    Out,
    Output,
    Overwrite,
    Params,
    Preset,
    Set,
    argument,
    new_app,
    option,
    read_parameters,
    say,
)
from jjcat.survey.option_values import parse_names

app = new_app("List, import and show isochrone libraries.")


@app.command("list")
def list_packs(
    packs: Annotated[
        list[str] | None, argument("[PACK]...", "Packs to describe; by default, the shipped ones.")
    ] = None,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """The coverage and bands of each library."""
    from jjcat.tasks import describe

    Output(out, form, overwrite).give(describe.list_packs(packs or []))


@app.command("import")
def import_files(
    files: Annotated[list[str], argument("FILES...", "CMD, MIST, BaSTI or jjmodel files, folders or archives.")],
    out: Annotated[str, option("-o --output", "PACK", "The pack to write.")],
    accept_extinction: Annotated[
        bool, option("--accept-extinction", "", "Take photometry that includes extinction.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Make a pack from downloaded isochrones."""
    from jjcat.stellar.libraries.importing import import_pack

    pack = import_pack(files, out, accept_extinction, overwrite)
    say(
        f"Wrote {len(pack):,} isochrones to {out}, with the bands "
        f"{', '.join(pack.bands) or 'of the bolometric corrections'}."
    )


@app.command()
def show(
    name: Annotated[str, argument("NAME|PACK", "parsec, mist, basti, or an imported pack.")],
    age: Annotated[float, option("--age", "GYR", "Age.")],
    feh: Annotated[float, option("--feh", "DEX", "Metallicity.")],
    high_alpha: Annotated[
        bool | None,
        option("--high-alpha/--low-alpha", "", "The halo's [alpha/Fe], by default from 10 Gyr on; or the thin disk's."),
    ] = None,
    bands: ExtraBands = None,
    params: Params = None,
    preset: Preset = None,
    settings: Set = None,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """The stars of one age and metallicity in a model, by default milky-way."""
    from jjcat.tasks import describe

    output = Output(out, form, overwrite)
    parameters = read_parameters(params, preset, settings)
    output.give(describe.isochrone(name, age, feh, high_alpha, parse_names(bands), parameters))
