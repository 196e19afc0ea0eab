from pathlib import Path

import numpy as np
from astropy.table import Table

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PAPER = {"preset": "tm1", "dust.default": "none"}  # the published model, to which most tests make small changes


def reference(model, name):
    return Table.read(REFERENCE / model / f"{name}.csv")


def total(model, **selection):
    return float(model.count(**selection)["count"][0])


def assert_poisson(drawn, expected, slack=0.01):
    """Within four standard deviations plus a share."""
    drawn, expected = np.asarray(drawn, float), np.asarray(expected, float)
    assert expected.sum() > 100, "too few stars to tell"
    np.testing.assert_array_less(np.abs(drawn - expected), 4 * np.sqrt(expected + 1) + slack * expected)


def assert_miss(misses, goal, known=None):
    """The largest miss is below the goal. A known misfit is below its own bound, which must go once it is mended."""
    largest = np.max(np.abs(misses))
    assert largest < (known or goal), f"the largest miss is {largest:.4g}"
    assert known is None or largest >= goal, f"this misfit is mended: {largest:.4g} is below the goal of {goal}"


def assert_same_rows(first, second):
    assert first.colnames == second.colnames and len(first) == len(second) > 0
    for name in first.colnames:
        np.testing.assert_array_equal(np.asarray(first[name]), np.asarray(second[name]), name)


def star_classes(stars):
    """The classes of the named selections and the giants, written anew for NumPy."""
    teff, logg = np.asarray(stars["teff"]), np.asarray(stars["logg"])
    return {
        "g_dwarfs": (teff > 5200) & (teff < 6000) & (logg > 4.3) & (logg < 7),
        "k_dwarfs": (teff > 3700) & (teff < 5200) & (logg > 4.3) & (logg < 7),
        "m_dwarfs": (teff > 2400) & (teff < 3700) & (logg > 4) & (logg < 7),
        "f_stars": (teff > 6300) & (teff < 7500),
        "giants": (logg < 3.5) & (teff < 5500),
        "rc_box": (teff > 4250) & (teff < 5250) & (logg < 2.75) & (stars["log_l"] > 1.65) & (stars["log_l"] < 1.85),
    }


def imf_stars(mass_msun):
    """Stars per solar mass formed in each interval, for TM1's IMF, by the trapezoid rule."""
    grid = np.geomspace(0.08, 100, 200_001)
    slope = np.select([grid < 0.49, grid < 1.43, grid < 6], [1.31, 1.5, 2.88], 2.28)
    density = np.exp(-np.cumsum(slope * np.gradient(np.log(grid))))
    running = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(grid)))
    return np.diff(np.interp(mass_msun, grid, running)) / np.trapezoid(density * grid, grid)


def subdivided(isochrone, parts=12):
    """A table's own stars, by straight lines in mass between its rows: nothing of jjcat's interpolation."""
    rows = isochrone.rows
    edges = np.arange((len(rows["mass"]) - 1) * parts + 1) / parts
    middles, number = (edges[1:] + edges[:-1]) / 2, np.arange(len(rows["mass"]))
    stars = {name: np.interp(middles, number, column.astype(float)) for name, column in rows.items()}
    stars["label"] = rows["label"][np.round(middles).astype(int)]
    return stars | {
        "teff": 10 ** stars["log_teff"],
        "n_per_msun": imf_stars(np.interp(edges, number, rows["mass_initial"])),
    }
