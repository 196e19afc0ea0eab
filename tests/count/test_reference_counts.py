"""Counts against the independent integration in tests/reference/tm1/counts.csv."""

import numpy as np
import pytest

import jjcat
from jjcat.stellar.libraries.pack import load_pack
from tests.helpers import assert_miss, reference, total
from validation.isochrone_sums import star_classes

# The reference inherits gaps of the packaged grids that the packs repair; see "Known misfits" in docs/isochrones.md.
KNOWN_MISSES = {
    "parsec-surface_density_pc2-8.17-thin-f_stars": 0.1,
    "parsec-surface_density_pc2-8.17-halo-f_stars": 0.19,
    "parsec-surface_density_pc2-8.17-halo-g_dwarfs": 0.135,
    "mist-surface_density_pc2-5.0-thin-all": 0.12,
    "mist-surface_density_pc2-5.0-thin-m_dwarfs": 0.165,
}


def name_of(row):
    return "-".join(map(str, list(row)[:-1]))


def ours(model, row):
    if row["quantity"] == "surface_density_pc2" and row["component"] == "halo":
        # The reference has the seven stored metallicities, where a halo star has any.
        name = "assemblies" if row["stars"] == "all" else row["stars"]
        return model.sql(f"SELECT sum(n_pc2) FROM {name} WHERE component = 'halo' AND r_kpc = {row['r_kpc']}")[0][0]
    if row["quantity"] == "surface_density_pc2":
        return model.profile("surface-density", at_r_kpc=row["r_kpc"], stars=row["stars"], component=row["component"])[
            "n_pc2"
        ][0]
    if row["quantity"] == "count_within_100pc":
        return total(model, stars=row["stars"], distance_pc=(0, 100))
    return total(model, abs_lat_deg=(60, 90), mag="gaia_g:7:10", abs_z_pc=(0, 2000))


@pytest.mark.parametrize("row", list(reference("tm1", "counts")), ids=name_of)
def test_counts(row, built):
    model = built("tm1") if row["isochrones"] == "parsec" else built("mist", isochrones="mist")
    tolerance = (
        0.06
        if "abs_b" in row["quantity"]
        else {"all": 0.03, "rc": 0.12, "rc_box": 0.12, "a_stars": 0.12}.get(row["stars"], 0.08)
    )
    assert_miss(ours(model, row) / row["value"] - 1, tolerance, KNOWN_MISSES.get(name_of(row)))


def test_the_mist_reference_lacks_the_restored_dwarfs(built):
    """Without the metal-rich node's share of the dwarfs that its packaged isochrones lack, we meet the reference."""
    pack, model = load_pack("mist"), built("mist", isochrones="mist")
    rich = np.flatnonzero(pack.feh == 0.5)
    lightest_msun = [pack[n].rows["mass_initial"][~pack[n].rows["is_filled"]].min() for n in rich]
    stars = model.sql("SELECT * FROM assemblies WHERE r_kpc = 5 AND component = 'thin'")
    is_missing = stars["mass_initial"] < np.interp(np.log10(stars["age_gyr"]) + 9, pack.log_age_yr[rich], lightest_msun)
    kept_pc2 = stars["n_pc2"] * (1 - is_missing * np.clip(stars["feh"] / 0.25 - 1, 0, 1))
    assert kept_pc2.sum() == pytest.approx(158.8, rel=0.03)
    assert kept_pc2 @ star_classes(stars)["m_dwarfs"] == pytest.approx(117.9, rel=0.08)


def test_tutorial3(data, tmp_path):
    model = jjcat.build(
        tmp_path / "t3.duckdb", data("reference/tutorial3/parameters"), changes={"dust.default": "none"}
    )
    assert total(model, distance_pc=(0, 25), mag="gaia_g:7:17") == pytest.approx(4050, rel=0.07)


@pytest.mark.slow
def test_halving_every_step(built):
    """Of the stored rows: counts do not depend on them."""
    base = {"grid.dr_kpc": 2, "white_dwarfs.enabled": True, "brown_dwarfs.enabled": True}
    fine, usual = (built(f"steps{n}", base | {"assemblies.refinement": n, "grid.dz_pc": 2 / n}) for n in (2, 1))
    for name in {"assemblies", *usual.info()["selections"]} - {"blue_stragglers", "hot_subdwarfs"}:  # TM1 has none
        query = f"SELECT sum(n_pc2 * area_pc2) FROM {name} JOIN exposure USING (population_id)"
        for place in ({"distance_pc": (0, 500)}, {"extrapolate": False}):
            assert usual.sql(query, **place)[0][0] == pytest.approx(fine.sql(query, **place)[0][0], rel=0.01), name
