"""Make the tables of the globulars' [Fe/H], the Clouds' and Fornax's light, ancient stars and Sagittarius's stream.

`python -m recipes.tracers.systems FOLDER_OF_PACKAGES` is the last part of `make tracers`.
"""

import sys
import tarfile
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

import jjcat
from docs.pages import DATA
from jjcat.sky.directions import Sky
from jjcat.systems.rows import SAGITTARIUS_STREAM, shipped_rows, shipped_table
from recipes.systems.recipe import Row, write_table
from validation.real_systems import REGIONS, gaia_about

_HISTORY = ("name", "age_gyr", "age_width_gyr", "feh", "feh_sigma", "share")
# Of each Cloud: OGLE's RR Lyrae stars (Soszyński et al. 2016), and the [Fe/H] of the stars that we give it for them.
_ANCIENT = {"LMC": (39_082, -1.5), "SMC": (6_369, -1.7)}
_TRIAL_SHARES = 0.02, 0.06
_LEAST_SHARE = 0.01  # a Cloud has some ancient stars, even if its other old ones give RR Lyrae stars enough
# The stream's radial velocity at rest in the Galaxy, in km/s by the angle from the dwarf: Belokurov et al. (2014) for
# the trailing arm, and the mean of the two populations of Gibbons et al. (2017) for the leading one.
_AT_REST_KMS = {-142.5: -127, -127.5: -151, -112.5: -130, -97.5: -99, -82.5: -59, -67.5: -8}
_AT_REST_KMS |= {0: 171, 105: -83, 115: -99, 125: -109, 135: -120}
_SUN_KMS = np.array([11.1, 247, 7.25])
_KNOTS = 29
_CORE_DEG = 12  # the dwarf itself has the stars so near it
# The stream's width, dispersion and population are our own rough ones.
_STREAM = {"name": SAGITTARIUS_STREAM, "width_arcmin": 270, "dispersion_kms": 15}
_STREAM |= {"age_gyr": 9.5, "age_width_gyr": 6, "feh": -1.1, "feh_sigma": 0.4}
_TRIAL_ABS_V = -14.0


def _globular_feh() -> Iterator[Row]:
    """Yield the Local Volume Database's [Fe/H] for each globular that has none yet. They are matched by place."""
    known, rows = Table.read(DATA / "systems/lvdb_gc_harris.csv"), shipped_rows()
    known = known[~known["metallicity"].mask] if np.ma.is_masked(known["metallicity"]) else known
    theirs = Sky.at(np.array(known["ra"]), np.array(known["dec"]), "icrs").vectors
    for name, vector, feh in zip(rows["name"], Sky.at(rows["ra"], rows["dec"], "icrs").vectors.T, rows["feh"]):
        apart_deg = np.degrees(np.linalg.norm(theirs.T - vector, axis=1))
        if np.isnan(feh) and apart_deg.min() < 0.05:
            yield {"name": name, "feh": round(float(known["metallicity"][apart_deg.argmin()]), 2)}


def _write_ancient(shares: dict[str, float]) -> None:
    """Give each old part of a Cloud that share of ancient stars."""
    histories = shipped_table("histories")
    parts = dict.fromkeys(histories["name"][histories["age_gyr"] > 11])
    rows = [dict(zip(_HISTORY, (name, 12, 2, _ANCIENT[name[:3]][1], 0.3, shares[name[:3]]))) for name in parts]
    write_table("ancient_stars", _HISTORY, rows)


def _built(folder: str, **options: Any) -> jjcat.Model:
    return jjcat.build(Path(tempfile.mkdtemp(dir=folder)) / "model.duckdb", "milky-way", **options)


def _clouds_light(folder: str) -> list[Row]:
    """Return the light of the Clouds' parts. It was fitted as their mass, which holds while no white dwarfs merge."""
    changes = {"systems.metal_poor": False, "white_dwarfs": {"merged_fraction": 0, "lighter_msun": 0}}
    rows = _built(folder, changes=changes).sql("SELECT name, abs_v FROM systems WHERE component IN ('lmc', 'smc')")
    return [{"name": str(name), "abs_v": round(abs_v, 3)} for name, abs_v in rows]


def fornax_light(folder: str) -> Row:
    """Return the light that gives Fornax the giants which Gaia counts at G = 16 to 19, beside the Galaxy's stars."""
    model = _built(folder, changes={"systems.sagittarius_stream": False})
    observed, expected = gaia_about(model, DATA, *REGIONS["Fornax"])
    _, own = gaia_about(model, DATA, *REGIONS["Fornax"], component="satellite")
    factor = 1 + (observed - expected).sum() / own.sum()
    abs_v = model.sql("SELECT abs_v FROM systems WHERE name = 'Fornax'")[0][0]
    return {"name": "Fornax", "abs_v": round(abs_v - 2.5 * float(np.log10(factor)), 2)}


def _fit_ancient(folder: str) -> None:
    """Find the share that gives each Cloud its RR Lyrae stars, whose number is linear in it."""
    counts = []
    for share in _TRIAL_SHARES:
        _write_ancient(dict.fromkeys(_ANCIENT, share))
        model = _built(folder, changes={"systems.sagittarius_stream": False})
        counts.append([model.count(stars="rr_lyrae", component=name.lower())["count"][0] for name in _ANCIENT])
    lines = (np.polyfit(own, _TRIAL_SHARES, 1) for own in np.transpose(counts))
    shares = (max(float(np.polyval(line, stars)), _LEAST_SHARE) for line, (stars, _) in zip(lines, _ANCIENT.values()))
    _write_ancient({name: round(share, 4) for name, share in zip(_ANCIENT, shares)})


def _track(folder: Path) -> tuple[Table, Any]:
    """Return the knots of the stream, and their angles from the dwarf in degrees, negative where it trails."""
    with tarfile.open(next(folder.glob("galstreams-*.tar.gz"))) as archive:
        file = archive.extractfile(next(n for n in archive.getnames() if n.endswith("Sagittarius.antoja2020.ecsv")))
        assert file
        track = Table.read(file.read().decode(), format="ascii.ecsv")
    knots = track[np.linspace(0, len(track) - 1, _KNOTS).astype(int)]
    ra, dec, kpc, pmra, pmdec = (knots[n].value for n in ("ra", "dec", "distance", "pm_ra_cosdec", "pm_dec"))
    sky, rows = Sky.at(ra, dec, "icrs"), shipped_rows()
    dwarf = Sky.at(rows["ra"], rows["dec"], "icrs").vectors[:, list(rows["name"]).index("Sagittarius")]
    apart_deg = np.degrees(np.arccos(dwarf @ sky.vectors))
    angle_deg = apart_deg * np.sign(np.arange(_KNOTS) - apart_deg.argmin())
    found = {"ra": ra, "dec": dec, "distance_pc": 1000 * kpc, "pmra": pmra, "pmdec": pmdec}
    at_rest_kms = np.interp(angle_deg, list(_AT_REST_KMS), list(_AT_REST_KMS.values()))
    found["radial_velocity"] = at_rest_kms - _SUN_KMS @ sky.vectors
    return Table({name: np.round(values, 2) for name, values in found.items()}), angle_deg


def _write_stream(knots: Table, weight: Any, abs_v: float) -> None:
    rows = [_STREAM | dict(knot) | {"weight": own, "abs_v": abs_v} for knot, own in zip(knots, weight)]
    write_table("sagittarius_stream", tuple(rows[0]), rows)


def _fit_stream(knots: Table, angle_deg: Any, folder: str) -> None:
    """Fit the light of each arm to Gaia's counts at G = 17 to 20, beside a free scale on the rest of the Galaxy."""
    arms = np.array([angle_deg < -_CORE_DEG, angle_deg > _CORE_DEG])
    gaia = Table.read(DATA / "sky/gaia_counts_wide.csv")
    gaia = gaia[(gaia["masked"] == 0) & (abs(gaia["b_deg"]) > 30)]
    observed = np.array(gaia["n_g17_18"] + gaia["n_g18_19"] + gaia["n_g19_20"])

    def counts(model: jjcat.Model, component: str) -> Any:
        rows = model.count("healpix5", mag="gaia_g:17:20", component=component)
        return np.bincount(rows["healpix5"], rows["count"], 12_288)[gaia["pixel"]]

    of_arms = []
    for arm in arms:
        _write_stream(knots, arm.astype(float), _TRIAL_ABS_V)
        of_arms.append(counts(model := _built(folder), "stream"))
    terms = np.column_stack([*of_arms, counts(model, "thin,thick,halo,bar")]) / observed[:, None]
    lights = np.linalg.lstsq(terms, np.ones(len(observed)))[0][:2]
    weight = (lights / arms.sum(axis=1)) @ arms
    _write_stream(knots, np.round(weight / weight.max(), 3), round(_TRIAL_ABS_V - 2.5 * np.log10(lights.sum()), 2))


def main(wheels: Path) -> None:
    write_table("globular_feh", ("name", "feh"), list(_globular_feh()))
    with tempfile.TemporaryDirectory() as folder:
        write_table("fitted_light", ("name", "abs_v"), [*_clouds_light(folder), fornax_light(folder)])
        _fit_ancient(folder)
        _fit_stream(*_track(wheels), folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    main(Path(sys.argv[1]))
