"""Microlensing towards the bulge from one mock: the optical depth, the event rate and the time scales.

Every row is a lens, shining or not, and those brighter than I = 21 are sources too.
"""

from typing import NamedTuple

import numpy as np

import jjcat

KAPPA_MAS_MSUN = 8.144  # theta_E^2 = kappa x mass x relative parallax
MAS_PER_DEG, DAYS_PER_YEAR = 3.6e6, 365.25
FAINTEST_I, LONGEST_DAYS = 21, 300  # as in Mroz et al. (2019)


class Lensing(NamedTuple):
    """`rate` is per source and year. Each pair has its time scale in `days`, and makes a `share` of the events."""

    optical_depth: float
    rate: float
    days: np.ndarray
    share: np.ndarray
    phase: np.ndarray

    @property
    def mean_days(self):
        return self.days @ self.share


def lensing(model, l_deg, b_deg, radius_deg=0.02, pairs=2_000_000):
    columns = "parallax,pmra,pmdec,mass,phase,cousins_i"
    mock = model.sample(seed=1, cone_deg=(l_deg, b_deg, radius_deg), resolution_arcsec=0, columns=columns)
    stars = {name: np.array(mock[name], float) for name in mock.colnames}

    # Random pairs of a source and a lens, of which those count whose lens is the nearer.
    random = np.random.default_rng(1)
    source = random.choice(np.flatnonzero(stars["cousins_i"] < FAINTEST_I), pairs)
    lens = random.integers(len(mock), size=pairs)
    is_nearer = stars["parallax"][lens] > stars["parallax"][source]
    source, lens = source[is_nearer], lens[is_nearer]
    relative = {name: stars[name][lens] - stars[name][source] for name in ("parallax", "pmra", "pmdec")}

    theta_e_mas = np.sqrt(KAPPA_MAS_MSUN * stars["mass"][lens] * relative["parallax"])
    motion_mas_yr = np.hypot(relative["pmra"], relative["pmdec"])
    days = DAYS_PER_YEAR * theta_e_mas / motion_mas_yr
    lenses_per_mas2 = len(mock) / (np.pi * (radius_deg * MAS_PER_DEG) ** 2)
    weight = (days < LONGEST_DAYS) * lenses_per_mas2 / pairs

    # A lens covers its Einstein ring, and each year it sweeps a strip as wide.
    optical_depth = weight @ (np.pi * theta_e_mas**2)
    rates = weight * 2 * theta_e_mas * motion_mas_yr
    return Lensing(optical_depth, rates.sum(), days, rates / rates.sum(), stars["phase"][lens])


if __name__ == "__main__":
    with jjcat.build("lenses.duckdb", "milky-way", changes={"remnants.enabled": True}, overwrite=True) as lenses:
        found = lensing(lenses, 1.0, -3.0)
    print(f"Optical depth: {found.optical_depth:.3g}")
    print(f"Events per source and year: {found.rate:.3g}")
    print(f"Mean time scale: {found.mean_days:.1f} days")
    for low, high in ((0, 3), (3, 10), (10, 30), (30, 100), (100, 300)):
        share = found.share * ((found.days >= low) & (found.days < high))
        by_kind = (share[found.phase == phase].sum() / share.sum() for phase in (0, 12))
        print(
            "{} to {} days: {:.1%} of events; {:.0%} by brown dwarfs, {:.0%} by black holes".format(
                low, high, share.sum(), *by_kind
            )
        )
