"""Fill the tables and figures of docs/validation.md: `python -m benchmarks.validation`."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from astropy.table import Table

import jjcat
from benchmarks import sky
from benchmarks.pages import DATA, DOCS, fill, table
from jjcat import Model
from jjcat.plots.style import COLOURS, new_figure

REFERENCE = DOCS.parent / "tests" / "reference" / "tm1"
SURVEYS = DATA / "surveys"
_MOCKS = 36  # one mock's median colour scatters by 0.06 mag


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
        distance_pc=(0, 25), mag="gaia_g:7:17"
    )["count"][0]
    return (
        table(("Stars within 100 pc", *models), rows)
        + "\n\nFor the model of jjmodel's third tutorial, within 25 pc and 7 < G < 17, "
        + f"jjmodel prints 4,050 stars and jjcat {tutorial:,.0f}."
    )


def against_stars(presets: dict[str, Model], scratch: Path) -> dict[str, str]:
    figure, (at_poles, nearby, motions, colours) = new_figure(2, 2, (4.8, 3.4))
    ratios: dict[str, list] = {"poles": [], "nearby": []}
    medians, dwarfs, bright = [], [], []
    for (name, model), colour in zip(presets.items(), COLOURS):
        polar, expected = sky.polar_counts(model, SURVEYS)
        at_poles.stairs(expected, sky.POLAR_EDGES_MAG, baseline=None, color=colour, label=name)
        local = model.compare(SURVEYS / "gaia_dr3_25pc.csv", "abs_gaia_g:0:17:1", distance_pc=(0, 25))
        nearby.stairs(local["count"], np.arange(18), baseline=None, color=colour)
        ratios["poles"].append([f"{ratio:.2f}" for ratio in polar / expected])
        ratios["nearby"].append([f"{number:.0f}" for number in local["count"]])
        real, mock = sky.hipparcos(model, SURVEYS, _MOCKS)
        for ax, column, edges in (
            (motions, "pm", np.geomspace(1, 2000, 25)),
            (colours, "b_v", np.linspace(-0.4, 2, 25)),
        ):
            ax.stairs(np.histogram(mock[column], edges)[0] / _MOCKS, edges, color=colour)
            ax.plot((edges[1:] + edges[:-1]) / 2, np.histogram(real[column], edges)[0], "k.")
        bright.append((f"`{name}`", round(len(mock) / _MOCKS), mock))
        observed, predicted = sky.clump_medians(model, SURVEYS, scratch)
        medians.append([f"{feh:+.2f}" for feh in predicted])
        bins = model.count("feh:-3:1:0.005", stars="g_dwarfs", distance_pc=(0, 100))
        dwarfs.append(
            (
                f"`{name}`",
                *(
                    f"{feh:+.2f}"
                    for feh in np.interp(
                        [0.05, 0.16, 0.5, 0.84, 0.95], np.cumsum(bins["count"]) / bins["count"].sum(), bins["feh_max"]
                    )
                ),
            )
        )
    at_poles.plot(sky.POLAR_EDGES_MAG[1:] - 0.5, polar, "k.", label="Observed")
    nearby.plot(local["abs_gaia_g"], local["observed"], "k.")
    at_poles.set(xlabel="$G$ (mag)", ylabel="Stars per bin", yscale="log", title="Gaia DR2, $|b| > 80°$")
    nearby.set(xlabel="$M_G$ (mag)", title="Gaia DR3 within 25 pc")
    motions.set(
        xlabel="Proper motion (mas yr$^{-1}$)",
        ylabel="Stars per bin",
        xscale="log",
        title="Hipparcos, $V < 7$, $|b| > 30°$",
    )
    colours.set(xlabel="$B - V$ (mag)", title="The same")
    at_poles.legend(frameon=False)
    figure.savefig(DOCS / "figures" / "validation.png", dpi=110)
    names = [f"`{name}`" for name in presets]
    return {
        "poles": table(
            ("G", "Gaia DR2", *(f"Gaia over {name}" for name in names)),
            zip((f"{g:.1f} to {g + 1:.1f}" for g in sky.POLAR_EDGES_MAG), polar, *ratios["poles"]),
        ),
        "nearby": table(
            ("M_G", "Gaia DR3", *names),
            zip((f"{n} to {n + 1}" for n in range(17)), local["observed"], *ratios["nearby"]),
        ),
        "hipparcos": table(
            ("", "Stars", "Median proper motion (mas/yr)", "Median parallax (mas)", "Median B - V"),
            [
                (name, number, *(f"{np.nanmedian(stars[column]):.2f}" for column in ("pm", "parallax", "b_v")))
                for name, number, stars in [("Hipparcos", len(real), real), *bright]
            ],
        ),
        "clump": table(
            ("R (kpc)", "APOGEE DR16", *names),
            zip(
                [*(f"{r} to {r + 1}" for r in range(4, 14)), "high-alpha"],
                (f"{feh:+.2f}" for feh in observed),
                *medians,
            ),
        ),
        "dwarfs": table(("[Fe/H] quantile", "5%", "16%", "50%", "84%", "95%"), dwarfs),
    }


def main() -> None:
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        libraries = {
            name: jjcat.build(scratch / f"{name}.duckdb", isochrones=name) for name in ("parsec", "mist", "basti")
        }
        presets = {"tm1": libraries["parsec"]}
        presets |= {name: jjcat.build(scratch / f"{name}.duckdb", name) for name in ("tm1-apogee", "milky-way")}
        fill(
            "validation.md",
            {"disk": disk(presets["tm1"]), "heights": heights(presets["tm1"]), "counts": counts(libraries, scratch)}
            | against_stars(presets, scratch),
        )


if __name__ == "__main__":
    main()
