"""Star counts from an isochrone table, made with nothing of jjcat's own interpolation or SQL."""

import numpy as np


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
