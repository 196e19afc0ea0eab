"""`jjcat dust import`, through the real dustmaps, on small files in the formats of its maps."""

import h5py
import healpy
import numpy as np
import pytest
from astropy.io import fits

import jjcat
from jjcat.tasks import dustmaps_maps

pytestmark = pytest.mark.filterwarnings("ignore:Configuration file not found")
PLACES = "l,b,distance_pc,a_v"


def write_bayestar(path):
    """E = d / kpc in the northern base pixels, twice that in the second, and reliable to 2 kpc."""
    moduli = np.linspace(4, 18.875, 120)
    names = ["nside", "healpix_index", "converged", "DM_reliable_min", "DM_reliable_max"]
    pixels = np.array([(1, n, 1, 6, 11.51) for n in range(4)], list(zip(names, ["u4", "u8", "u1", "f4", "f4"])))
    reddening = np.outer([1, 2, 1, 1], 10 ** (moduli / 5 - 2)).astype("f4")
    with h5py.File(path, "w") as file:
        file.create_dataset("pixel_info", data=pixels).attrs["DM_bin_edges"] = moduli
        file["best_fit"] = reddening
        file["samples"] = reddening[:, None]


def write_edenhofer(path):
    """0.001 E per pc from the Sun out to 1250 pc, and three times that at l > 180."""
    edges_pc = np.geomspace(69, 1250, 301)
    per_pc = np.where(healpy.pix2ang(8, np.arange(768), nest=True, lonlat=True)[0] > 180, 0.003, 0.001)
    header = fits.Header({"NSIDE": 8, "ORDERING": "NEST"})
    inner = fits.ImageHDU(69 * per_pc, header, name="MEAN OF INTEGRATED INNER 69 PC")
    inner.header["CTYPE"] = "inner density integrated within 69 pc"
    radii = {"radial pixel centers": (edges_pc[1:] + edges_pc[:-1]) / 2, "radial pixel boundaries": edges_pc}
    tables = [fits.BinTableHDU.from_columns([fits.Column(name, "D", array=own)]) for name, own in radii.items()]
    mean = fits.ImageHDU(np.tile(per_pc, (300, 1)), header, name="MEAN")
    fits.HDUList([fits.PrimaryHDU(), mean, *tables, inner]).writeto(path)


def drawn(model, cube, cone, distance_pc):
    stars = model.sample(seed=1, dust=cube, cone_deg=cone, distance_pc=distance_pc, columns=PLACES)
    assert len(stars) > 20
    return np.array(stars["distance_pc"]) / 1000, np.array(stars["a_v"])


@pytest.fixture(scope="module")
def with_bands(built):
    def model(law):
        changes = {"grid.solar_only": True, "assemblies.refinement": 0.25, "extinction.law": law}
        return built(f"under-{law}", changes, bands="ps1_g,ps1_r,sdss_r")

    return model


def measured(model, cube, quantity, cone, distance_pc):
    """Each K star's distance, and its extinction in a band or its excess in a colour."""
    lost = " - ".join(f"({band} - abs_{band} - 5 * log10(distance_pc / 10))" for band in quantity.split("-"))
    selection = {"dust": cube, "cone_deg": cone, "distance_pc": distance_pc, "where": "teff BETWEEN 4950 AND 5050"}
    stars = model.sample(seed=1, columns=f"distance_pc,lost={lost}", **selection)
    assert len(stars) > 20
    return np.array(stars["distance_pc"]) / 1000, np.array(stars["lost"])


def test_bayestar(cli, with_bands, milky_way, tmp_path):
    write_bayestar(tmp_path / "map.h5")
    done = cli("dust", "import", "bayestar2019", "--file", "map.h5", "--nside", 16, "-o", "cube.fits")
    assert (done.status, done.out) == (0, "") and "33.3% of the sky" in done.err
    for l, factor in ((45, 1), (135, 2)):
        for model in (with_bands("cardelli"), with_bands("wang_chen")):  # Green et al. (2019): 3.518 - 2.617
            distance_kpc, excess = measured(model, "cube.fits", "ps1_g-ps1_r", (l, 40, 5), (0, 1900))
            np.testing.assert_allclose(excess, 0.901 * factor * distance_kpc, rtol=0.01)

    # Beyond its reliable distances and outside its sky, the dust is ours.
    cube, moduli = fits.getdata("cube.fits"), np.linspace(4, 17, 105)
    l, b = healpy.pix2ang(16, np.arange(len(cube)), nest=True, lonlat=True)
    ours = milky_way.a_v(l[:, None], b[:, None], 10 ** (moduli / 5 + 1))
    np.testing.assert_allclose(cube[1024:], ours[1024:], rtol=1e-4)
    np.testing.assert_allclose(cube[:1024, -1] - cube[:1024, 60], ours[:1024, -1] - ours[:1024, 60], atol=1e-4)
    assert (ours[:1024, -1] - ours[:1024, 60]).max() > 0.5


def test_edenhofer(coarse, tmp_path):
    write_edenhofer(tmp_path / "map.fits")
    jjcat.import_dust("edenhofer2023", tmp_path / "cube.fits", file=tmp_path / "map.fits", nside=8)
    for l, factor in ((90, 1), (270, 3)):
        distance_kpc, a_v = drawn(coarse, tmp_path / "cube.fits", (l, 0, 3), (0, 1150))
        np.testing.assert_allclose(a_v, 2.8 * factor * distance_kpc, rtol=0.01)
    assert drawn(coarse, tmp_path / "cube.fits", (90, 0, 0.1), (5000, 6000))[1].min() > 2.8 * 1.2 + 0.2
    with pytest.raises(jjcat.JjcatError, match="states the moduli 4:17"):
        coarse.count(dust=tmp_path / "cube.fits", dust_moduli=(5, 15), mag="gaia_g::10")


def test_a_map_of_density_is_integrated(coarse, tmp_path):
    """Leike's: 2 e-foldings per kpc in G."""
    with h5py.File(tmp_path / "map.h5", "w") as file:
        for name in ("mean", "std"):
            file.create_dataset(name, (740, 740, 8), "f4", fillvalue=2)
    with pytest.raises(jjcat.JjcatError, match="no value"):  # this slab lies far below the Sun
        jjcat.import_dust("leike2020", tmp_path / "cube.fits", file=tmp_path / "map.h5", nside=1)
    with h5py.File(tmp_path / "map.h5", "w") as file:
        for name in ("mean", "std"):
            file.create_dataset(name, (500, 500, 400), "f2", fillvalue=2)
    jjcat.import_dust("leike2020", tmp_path / "cube.fits", file=tmp_path / "map.h5", nside=2)
    distance_kpc, a_g = measured(coarse, tmp_path / "cube.fits", "gaia2_g", (0, 0, 60), (0, 110))
    np.testing.assert_allclose(a_g, 2 * 1.0857 * distance_kpc, rtol=0.01)


def test_a_map_that_holds_its_last_value_ends_there(milky_way, coarse, tmp_path):
    """Marshall's: A_Ks = 0.114 at 1 kpc, and twice that at 2."""
    shape = (801, 81)
    with h5py.File(tmp_path / "map.h5", "w") as file:
        file["l"] = file["b"] = np.zeros(shape)
        file["dist"] = file["sigma_dist"] = np.tile([1, 2, np.nan], (*shape, 1))
        file["A"] = file["sigma_A"] = np.tile([0.114, 0.228, np.nan], (*shape, 1))
    jjcat.import_dust("marshall", tmp_path / "cube.fits", file=tmp_path / "map.h5", nside=4)
    a_v = fits.getdata(tmp_path / "cube.fits")[healpy.ang2pix(4, 34, 0, nest=True, lonlat=True)]
    assert a_v[-1] > a_v[60] + 2
    for model in (milky_way, coarse):
        distance_kpc, a_ks = measured(model, tmp_path / "cube.fits", "tmass_ks", (34, 0, 1), (1000, 1900))
        np.testing.assert_allclose(a_ks, 0.114 * distance_kpc, rtol=0.01)


@pytest.mark.parametrize("name", ["decaps", "chen2014", "chen2018", "iphas"])
def test_each_map_gives_back_what_it_measured(with_bands, tmp_path, monkeypatch, name):
    """Their files are too large to make up, so a query stands for each: 0.1 per kpc, and level beyond 6 kpc."""

    def query(places, return_flags=False, **_):
        values = 0.1 * np.minimum(places.distance.kpc, 6)
        return (values, {"reliable_dist": places.distance.kpc < 6}) if return_flags else values

    known = dustmaps_maps.KNOWN_MAPS[name]
    monkeypatch.setattr(f"dustmaps.{known.module}.{known.query_class}", lambda **_: query)
    jjcat.import_dust(name, tmp_path / "cube.fits", nside=4)
    quantity = {"decaps": "johnson_b-johnson_v", "chen2014": "sdss_r", "chen2018": "gaia2_bp_faint-gaia2_rp"}.get(name)
    for model in map(with_bands, ("cardelli", "wang_chen")):
        where = tmp_path / "cube.fits", (34, 0, 0.3), (1000, 5000)
        distance_kpc, found = measured(model, where[0], quantity, *where[1:]) if quantity else drawn(model, *where)
        np.testing.assert_allclose(found, 0.1 * distance_kpc, rtol=0.01)
    a_v = fits.getdata(tmp_path / "cube.fits")[healpy.ang2pix(4, 34, 0, nest=True, lonlat=True)]
    assert a_v[-1] > a_v[80] + 1  # beyond its end the dust goes on


@pytest.mark.parametrize("name", dustmaps_maps.KNOWN_MAPS)
def test_a_map_that_is_not_downloaded(cli, tmp_path, monkeypatch, name):
    from dustmaps.config import config

    monkeypatch.setitem(config._options, "data_dir", str(tmp_path))
    assert cli("dust", "import", name, "-o", "cube.fits").is_refused("not downloaded", "fetch(")


def test_other_refusals(cli, tmp_path, monkeypatch):
    (tmp_path / "text.h5").write_text("no map")
    for arguments, words in (
        (["sfd"], ["2D", "bayestar2019"]),
        (["unstructured_map"], ["unit", "dust="]),
        (["bayestr"], ["bayestar201"]),
        (["bayestar", "--nside", 100], ["power of 2"]),
        (["bayestar", "--file", "text.h5"], ["text.h5", "dustmaps.bayestar"]),
    ):
        assert cli("dust", "import", *arguments, "-o", "cube.fits").is_refused(*words)
    monkeypatch.setattr(dustmaps_maps, "find_spec", lambda name: None)
    assert cli("dust", "import", "bayestar", "-o", "cube.fits").is_refused("not installed", "[dustmaps]")
    assert not (tmp_path / "cube.fits").exists()
