"""The PARSEC pack against a CMD 3.7 download, whose metallicities lie between the pack's nodes."""

from itertools import product

import numpy as np
import pytest

import jjcat
from jjcat.stellar.libraries.importing import import_pack
from tests.helpers import assert_miss
from validation.isochrone_sums import star_classes, subdivided

LOG_AGES = (8.5, 8.75, 9.0, 9.25, 9.5)
# Beyond the native tables' metallicities; see "Known misfits" in docs/isochrones.md.
KNOWN_MISSES = {
    ("giants", 0.143, 9.25): 0.3,
    ("core_helium", 0.143, 9.25): 0.43,
    ("giants", 0.143, 9.5): 0.165,
    ("gaia_g", 0.143, 8.5): 0.09,
}


def cases(*quantities):
    return list(product(quantities, (-0.176, 0.009, 0.143), LOG_AGES))


@pytest.fixture(scope="module")
def both(data, tmp_path_factory):
    pack = import_pack([data("isochrones/parsec/cmd3.7_gaiaEDR3")], tmp_path_factory.mktemp("cmd") / "cmd.pack")

    def pair(feh, log_age_yr):
        (n,) = np.flatnonzero(np.isclose(pack.feh, feh) & np.isclose(pack.log_age_yr, log_age_yr))
        return subdivided(pack[n]), jjcat.isochrone("parsec", 10 ** (log_age_yr - 9), feh, params="tm1")

    return pair


@pytest.mark.parametrize(
    ("kind", "feh", "log_age_yr"), cases("g_dwarfs", "k_dwarfs", "m_dwarfs", "giants", "core_helium")
)
def test_numbers(both, kind, feh, log_age_yr):
    native, ours = both(feh, log_age_yr)
    expected = (
        native["n_per_msun"] @ (star_classes(native) | {"core_helium": np.isin(native["label"], (4, 5, 6))})[kind]
    )
    found = ours["n_per_msun"] @ (star_classes(ours) | {"core_helium": ours["is_red_clump"]})[kind]
    goal = 0.12 if kind == "core_helium" else 0.06
    assert_miss(found / expected - 1, goal, KNOWN_MISSES.get((kind, feh, log_age_yr)))


@pytest.mark.parametrize(("band", "feh", "log_age_yr"), cases("gaia_g"))
def test_main_sequence_magnitudes(both, band, feh, log_age_yr):
    native, ours = both(feh, log_age_yr)
    mass = native["mass_initial"]
    dwarfs = (mass > 0.15) & (mass < 0.9 * mass[native["label"] <= 1].max())
    misses = np.interp(mass[dwarfs], ours["mass_initial"], ours[f"abs_{band}"]) - native[band][dwarfs]
    assert_miss(misses, 0.08, KNOWN_MISSES.get((band, feh, log_age_yr)))


def test_turn_off_stars_that_the_reference_counts_miss(data, tmp_path):
    """The packaged grid bridges the turn-off in one chord, which loses most F stars. The repair restores them."""
    pack = import_pack([data("isochrones/parsec/cmd3.6_gaiaEDR3_grid/0_000500.dat")], tmp_path / "poor.pack")
    native, ours = subdivided(pack[len(pack) - 1]), jjcat.isochrone("parsec", 10**1.1, pack.feh[0], params="tm1")
    for kind in ("f_stars", "g_dwarfs"):
        assert ours["n_per_msun"] @ star_classes(ours)[kind] == pytest.approx(
            native["n_per_msun"] @ star_classes(native)[kind], rel=0.06
        )
