"""The names of a mock's columns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from jjcat.columns import OF_PAIRS, ON_REQUEST, STANDARD
from jjcat.sky.healpix import Grid
from jjcat.survey.depths import READY_DEPTHS, Depth
from jjcat.survey.options import Selection

if TYPE_CHECKING:
    from jjcat.galaxy.galaxy import Galaxy

GALACTIC_MOTIONS = ("pm_l", "pm_b")
MOTIONS = ("pmra", "pmdec", "radial_velocity", "v_r_kms", "v_phi_kms", "v_z_kms")
HELIOCENTRIC = ("u_kms", "v_kms", "w_kms")
OF_ORBIT = ("orbital_period_days", "eccentricity")
OF_CROWDING = ("source_density_deg2", "crowding_completeness")
HEALPIX = {f"healpix{order}": Grid(order, "icrs") for order in range(13)}  # nested, as in Gaia's source_id
HEALPIX |= {f"healpix{order}_gal": Grid(order, "galactic") for order in range(13)}

GAIA_MEASURED = ("ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity")
GAIA_PHOTOMETRY = ("g", "bp", "rp")
GAIA_BANDS = [f"gaia_{band}" for band in GAIA_PHOTOMETRY]
GAIA_OBSERVED = (
    *(f"{name}_{suffix}" for name in GAIA_MEASURED for suffix in ("error", "true")),
    "parallax_over_error",
    *(f"phot_{band}_mean_{name}" for band in GAIA_PHOTOMETRY for name in ("mag", "mag_error", "flux_over_error")),
    *("bp_rp", "bp_g", "g_rp"),
    *("grvs_mag", "ruwe", "astrometric_params_solved"),
)


def noisy_columns(name: str) -> tuple[str, str]:
    return f"{name}_observed", f"{name}_error"


def _ready_depths(name: str, galaxy: "Galaxy") -> dict[str, Depth]:
    """Return a survey's depths in the bands that a database has. A preset gains all, and one with none is refused."""
    depths = READY_DEPTHS.get(name, {})
    own = {band: depth for band, depth in depths.items() if band in galaxy.bands}
    return own if own and not galaxy.rebuild.is_preset else depths


class Errors(NamedTuple):
    """The Gaia release whose errors a mock gets, the depth of each band that gets errors from one, and the SQL of the
    error of each column that has `noise`. A band whose depth is a map has the depth 0 here.
    """

    gaia: str | None = None
    depths: Mapping[str, Depth] = {}
    noise: Mapping[str, str] = {}

    @classmethod
    def of(cls, selection: Selection, galaxy: "Galaxy") -> "Errors":
        names, noise = (selection.errors or "none").split(","), dict(selection.noise)
        depths = {band: depth for name in names for band, depth in _ready_depths(name, galaxy).items()}
        depths |= {band: Depth(0 if isinstance(depth, str) else depth) for band, depth in selection.depth}
        gaia = next((name.removeprefix("gaia-") for name in names if name.startswith("gaia-")), None)
        return cls(gaia, {band: depth for band, depth in depths.items() if band not in noise}, noise)

    @property
    def bands(self) -> list[str]:
        return [*(GAIA_BANDS if self.gaia else ()), *self.depths]

    @property
    def columns(self) -> list[str]:
        noisy = (column for name in (*self.depths, *self.noise) for column in noisy_columns(name))
        return list(dict.fromkeys([*(GAIA_OBSERVED if self.gaia else ()), *noisy]))


def default_columns(galaxy: "Galaxy", bands: Sequence[str], has_fields: bool, errors: Errors) -> list[str]:
    alpha = ["alpha_fe"] if galaxy.parameters.alpha_fe.in_mocks else []
    pairs, field = OF_PAIRS if galaxy.has_binaries else (), ["field"] if has_fields else []
    birth = ["r_birth_kpc"] if galaxy.has_migration else []
    host = ["host"] if galaxy.systems else []
    return list(
        dict.fromkeys([*STANDARD, *alpha, *birth, *host, *pairs, *bands, *field, *errors.noise, *errors.columns])
    )


def further_columns(galaxy: "Galaxy", errors: Errors) -> list[str]:
    optional = [name for name in galaxy.star_names if name in ("alpha_fe", "is_db") or name.startswith("companion_")]
    optional += OF_CROWDING if "gaia_g" in galaxy.bands else ()
    optional += OF_ORBIT if galaxy.has_binaries else ()
    optional += ["imaging_completeness"] if errors.depths else []
    return [*ON_REQUEST, *optional, *(f"{kind}_{band}" for kind in ("abs", "a") for band in galaxy.bands), *HEALPIX]
