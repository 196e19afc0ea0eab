"""Fill the manual's tables on the published model: `python -m validation.published`."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from astropy.table import Table

import jjcat
from docs.pages import DATA, DOCS, fill, table
from jjcat import Model
from validation import sky

REFERENCE = DOCS.parent / "tests" / "reference" / "tm1"
SURVEYS = DATA / "surveys"


def disk(model: Model) -> str:
    ours, theirs = model.sql("FROM annuli ORDER BY r_kpc"), Table.read(REFERENCE / "annuli.csv").group_by("r_kpc")
    pairs = {name: (ours[name], theirs) for name in theirs.colnames if f"jjmodel_{name}" in theirs.colnames}
    potential = Table.read(REFERENCE / "potential.csv")
    pairs["phi_km2s2"] = (
        [
            model.sql(
                "SELECT phi_km2s2 FROM potential_at([?]) WHERE r_kpc = ?", [float(row["z_pc"]), float(row["r_kpc"])]
            )[0][0]
            for row in potential
        ],
        potential,
    )
    rows = [
        (
            f"`{name}`",
            *(f"{np.abs(np.array(found) / rows[column] - 1).max():.2%}" for column in (name, f"jjmodel_{name}")),
        )
        for name, (found, rows) in pairs.items()
    ]
    return table(("Quantity", "From the converged solution", "From jjmodel"), rows)


def heights(model: Model) -> str:
    def avr_part(age_gyr: float) -> str:
        rows = model.sql(
            "SELECT h_pc FROM kinematic_groups JOIN populations USING (population_id) WHERE component = 'thin' AND "
            "peak IS NULL AND age_gyr = ? ORDER BY r_kpc",
            [age_gyr],
        )
        return f"{rows['h_pc'][0]:.0f} to {rows['h_pc'][-1]:.0f}"

    def binned(ages: str) -> str:
        rows = model.profile("scale-height", component="thin", weight="mass", by=f"age_gyr:{ages}")
        return f"{rows['h_pc'][0]:.0f} to {rows['h_pc'][-1]:.0f}"

    rows = [
        ("The paper", "80 to 180", "440 to 700"),
        ("jjmodel, AVR part", "58 to 153", "414 to 667"),
        ("jjcat, AVR part at 0.11 and 12.99 Gyr", avr_part(0.1125), avr_part(12.9875)),
        ("jjcat, by mass in 0 to 1 and 12 to 13 Gyr", binned("0:1:1"), binned("12:13:1")),
    ]
    return table(("Scale height from 4 to 14 kpc (pc)", "Youngest", "Oldest"), rows)


def counts(models: dict[str, Model], scratch: Path) -> str:
    reference, rows = Table.read(REFERENCE / "counts.csv"), []
    reference = reference[reference["quantity"] == "count_within_100pc"]
    expected = {(row["isochrones"], row["stars"]): f" ({row['value']:,.0f})" for row in reference}
    for stars in dict.fromkeys(reference["stars"]):
        found = {name: model.count(stars=stars, distance_pc=(0, 100))["count"][0] for name, model in models.items()}
        rows.append(
            (f"`{stars}`", *(f"{count:,.0f}{expected.get((name, stars), '')}" for name, count in found.items()))
        )
    tutorial = jjcat.build(scratch / "t3.duckdb", DATA / "reference" / "tutorial3" / "parameters").count(
        dust="none", distance_pc=(0, 25), mag="gaia_g:7:17"
    )["count"][0]
    return (
        table(("Stars within 100 pc", *models), rows)
        + "\n\nFor the model of jjmodel's third tutorial, within 25 pc and 7 < G < 17, "
        + f"jjmodel prints 4,050 stars and jjcat {tutorial:,.0f}."
    )


def clump_medians(presets: dict[str, Model], scratch: Path) -> str:
    observed, predicted = zip(*(sky.clump_medians(model, SURVEYS, scratch) for model in presets.values()))
    columns = [[f"{feh:+.2f}" for feh in medians] for medians in (observed[0], *predicted)]
    bins = [*(f"{r} to {r + 1}" for r in range(4, 14)), "high-alpha"]
    return table(("R (kpc)", "APOGEE DR16", *(f"`{name}`" for name in presets)), zip(bins, *columns))


def main() -> None:
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        libraries = {
            name: jjcat.build(scratch / f"{name}.duckdb", "tm1", isochrones=name)
            for name in ("parsec", "mist", "basti")
        }
        presets = {"tm1": libraries["parsec"]}
        presets |= {name: jjcat.build(scratch / f"{name}.duckdb", name) for name in ("tm1-apogee", "milky-way")}
        fill("jjmodel.md", {"disk": disk(presets["tm1"]), "heights": heights(presets["tm1"])})
        fill("isochrones.md", {"counts": counts(libraries, scratch)})
        fill("amr.md", {"medians": clump_medians(presets, scratch)})


if __name__ == "__main__":
    main()
