import numpy as np
import pytest
from astropy.table import Table

import jjcat
from tests.helpers import assert_poisson


def test_a_weighted_mock_has_the_observed_heights(coarse, data, tmp_path):
    path = data("surveys/rc_dr14_positions.csv")
    coarse.z_weights(path, normalize="counts").write(tmp_path / "w.ecsv")
    stars, observed = (
        coarse.sample(seed=1, stars="rc", component="thin", z_weights=tmp_path / "w.ecsv"),
        Table.read(path),
    )
    edges = [4, 7, 9, 11, 14], np.arange(0, 2001, 200)
    # The file's own R and z are for a slightly different Sun.
    assert_poisson(
        np.histogram2d(stars["r_kpc"], np.abs(stars["z_pc"]), edges)[0].sum(axis=0),
        np.histogram2d(observed["R_kpc"], 1000 * np.abs(observed["Z_kpc"]), edges)[0].sum(axis=0),
    )
    again = coarse.z_weights(stars, normalize="counts")
    assert_poisson(again["observed"], Table.read(tmp_path / "w.ecsv")["observed"], slack=0.03)


def test_a_known_selection_is_recovered(coarse, tmp_path):
    stars = coarse.sample(
        seed=2,
        stars="rc",
        component="thin",
        r_kpc=(8, 10),
        abs_z_pc=(100, 700),
        fraction=0.1,
        completeness="exp(-abs_z_pc / 400)",
    )
    with pytest.warns(jjcat.JjcatWarning, match="midplane bin is empty at R = 8:10"):
        rows = coarse.z_weights(stars, r_bins_kpc="8:12:2", dz_pc=100)
    np.testing.assert_allclose(rows["weight"][:8], [0, *np.exp(-np.arange(6) / 4), 0], rtol=0.05)
    rows.write(tmp_path / "w.csv")
    weighted = {"z_weights": tmp_path / "w.csv"}
    clump, everything = (coarse.count(stars=name, component="thin", **weighted)["count"][0] for name in ("rc", "all"))
    assert clump == pytest.approx(rows["weight"] @ rows["count"], rel=3e-3)
    # Without a cut, the stored rows hold the same stars.
    query = "SELECT sum(n_pc2 * area_pc2) FROM assemblies JOIN exposure USING (population_id) WHERE component = 'thin'"
    assert coarse.sql(query, **weighted)[0][0] == pytest.approx(everything, rel=1e-3)
    rows["weight"][1] = -1
    rows.write(tmp_path / "w.csv", overwrite=True)
    with pytest.raises(jjcat.JjcatError, match="negative weights; --z-weights"):
        coarse.count(z_weights=tmp_path / "w.csv")
