"""Python takes a SkyCoord, a MOC or a table wherever the command line takes a position or a file."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from mocpy import MOC

import jjcat
from tests.helpers import PAPER, ROOT, assert_same_rows, total

NEAR = {"distance_pc": (0, 200)}
CENTRE = SkyCoord(90, 30, unit="deg", frame="galactic")
TARGETS = Table({"name": ["a", "b"], "l": [90.0, 120.0], "b": [30.0, -40.0]})


def test_a_cone_about_a_skycoord(coarse):
    expected = total(coarse, cone_deg=(90, 30, 2), **NEAR)
    for option in ("cone_deg", "cone_icrs_deg"):
        assert total(coarse, **{option: (CENTRE.fk4, 120 * u.arcmin)}, **NEAR) == pytest.approx(expected, rel=1e-3)
    with pytest.raises(jjcat.JjcatError, match="one centre"):
        coarse.count(cone_deg=(SkyCoord([1, 2], [3, 4], unit="deg"), 1))


def test_a_moc_as_footprint(coarse):
    moc = MOC.from_cone(CENTRE.icrs.ra, CENTRE.icrs.dec, radius=2 * u.deg, max_depth=13)
    assert total(coarse, footprint=moc, **NEAR) == pytest.approx(total(coarse, cone_deg=(90, 30, 2), **NEAR), rel=0.01)


def test_targets_as_footprint(coarse, tmp_path):
    options = {"field_radius_deg": 2, "seed": 1, "columns": "l,b,gaia_g", **NEAR}
    TARGETS.write(tmp_path / "t.csv")
    expected = coarse.sample(footprint=tmp_path / "t.csv", **options)
    for targets in (TARGETS, TARGETS.to_pandas()):
        assert_same_rows(coarse.sample(footprint=targets, **options), expected)
    coordinates = SkyCoord(TARGETS["l"], TARGETS["b"], unit="deg", frame="galactic")
    counts = [
        coarse.count(footprint=one, field_radius_deg=2, each_field=True, **NEAR) for one in (TARGETS, coordinates)
    ]
    np.testing.assert_allclose(counts[0]["count"], counts[1]["count"], rtol=1e-3)
    # A mock's header tells one table from another.
    coarse.sample(tmp_path / "mock", footprint=TARGETS, **options)
    with pytest.raises(jjcat.JjcatError, match="other selection"):
        coarse.sample(tmp_path / "mock", footprint=TARGETS[:1], resume=True, **options)
    with pytest.raises(jjcat.JjcatError, match="a table or a SkyCoord"):
        coarse.count(footprint=5)


def test_observed_stars_weights_and_queries(coarse):
    stars = coarse.sample(seed=1, stars="rc", component="thin", **NEAR)
    places = SkyCoord(stars["ra"], stars["dec"], stars["distance_pc"].quantity)
    assert coarse.compare(places, "distance_pc:0:200:100", **NEAR)["observed"].sum() == len(stars)
    weights = Table(rows=[(4, 14, 0, 2000, 0.5)], names=["r_min_kpc", "r_max_kpc", "z_min_pc", "z_max_pc", "weight"])
    assert total(coarse, z_weights=weights, **NEAR) == pytest.approx(total(coarse, **NEAR) / 2, rel=1e-3)
    assert jjcat.query_mock(stars, "SELECT count(*) FROM stars WHERE component = 'thin'")[0][0] == len(stars)


def test_extinction_towards_a_skycoord(milky_way):
    expected = milky_way.a_v(90, 30, 2000)
    placed = SkyCoord(CENTRE.icrs.ra, CENTRE.icrs.dec, 2 * u.kpc)
    assert [milky_way.a_v(placed), milky_way.a_v(CENTRE, 2 * u.kpc)] == pytest.approx([expected] * 2, rel=1e-4)
    with pytest.raises(jjcat.JjcatError, match="distance"):
        milky_way.a_v(CENTRE)


def test_tables_in_a_build(tmp_path):
    """The two curves are one band, as an energy counter's and as a photon counter's."""
    inputs = ROOT / "tests" / "inputs"
    filters = {"energy": inputs / "curve_type0.xml", "photons": Table.read(inputs / "curve_type1.xml")}
    filters["told"] = Table.read(inputs / "curve_type0.xml"), "energy"
    changes = {"grid.solar_only": True, "assemblies.refinement": 0.25}
    changes["thin_sfr.table"] = Table({"age_gyr": [0, 13], "value": [1, 2]})
    model = jjcat.build(
        tmp_path / "m.duckdb", PAPER | changes, filters=filters, systems=Table.read(inputs / "systems.csv")
    )
    apart = "max(abs(abs_energy - abs_photons)), max(abs(abs_told - abs_photons))"
    assert max(model.sql(f"SELECT {apart} FROM assemblies")[0]) < 0.001
    assert model.info()["systems"] == 4 and model.parameters.thin_sfr.table.value == (1, 2)
