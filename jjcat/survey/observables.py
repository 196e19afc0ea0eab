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
)


class Errors(NamedTuple):
    """The Gaia release whose errors a mock gets, and the depth of each band that gets errors from one."""

    gaia: str | None
    depths: Mapping[str, Depth]

    @classmethod
    def of(cls, selection: Selection) -> "Errors":
        names = (selection.errors or "none").split(",")
        depths = {band: depth for name in names for band, depth in READY_DEPTHS.get(name, {}).items()}
        depths |= {band: Depth(magnitude) for band, magnitude in selection.depth}
        return cls(next((name.removeprefix("gaia-") for name in names if name.startswith("gaia-")), None), depths)

    @property
    def bands(self) -> list[str]:
        return [*(GAIA_BANDS if self.gaia else ()), *self.depths]

    @property
    def columns(self) -> list[str]:
        from_depths = (f"{band}_{suffix}" for band in self.depths for suffix in ("observed", "error"))
        return [*(GAIA_OBSERVED if self.gaia else ()), *from_depths]


def default_columns(galaxy: "Galaxy", bands: Sequence[str], has_fields: bool, errors: Errors) -> list[str]:
    alpha = ["alpha_fe"] if galaxy.parameters.alpha_fe.in_mocks else []
    pairs, field = OF_PAIRS if galaxy.has_binaries else (), ["field"] if has_fields else []
    birth = ["r_birth_kpc"] if galaxy.has_migration else []
    host = ["host"] if galaxy.systems else []
    return [*STANDARD, *alpha, *birth, *host, *pairs, *bands, *field, *errors.columns]


def further_columns(galaxy: "Galaxy") -> list[str]:
    optional = [name for name in galaxy.star_names if name in ("alpha_fe", "is_db") or name.startswith("companion_")]
    optional += OF_CROWDING if "gaia_g" in galaxy.bands else ()
    return [*ON_REQUEST, *optional, *(f"abs_{band}" for band in galaxy.bands), *HEALPIX]
