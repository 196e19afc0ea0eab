"""The kinds of profile. Each is a stored query, a quantity of the selected stars in each annulus, or a histogram."""

from typing import NamedTuple


class Kind(NamedTuple):
    """`axes` are those of a figure, x first; a histogram's have their default bins. {0} to {2} stand for bands."""

    family: str
    axes: tuple[str, ...]
    values: tuple[str, ...]
    description: str


KINDS = {
    "sfr": Kind("stored", ("age_gyr",), ("sfr_msun_pc2_gyr",), "Star-formation rate"),
    "amr": Kind("stored", ("age_gyr",), ("feh",), "Age-metallicity relation"),
    "avr": Kind("stored", ("age_gyr",), ("sigma_w_kms",), "Age-velocity dispersion relation"),
    "mass-loss": Kind("stored", ("age_gyr",), ("surviving_fraction",), "Surviving mass fraction g"),
    "imf": Kind("stored", ("mass_initial",), ("dn_dm_per_msun2",), "Initial mass function"),
    "components": Kind("stored", ("r_kpc",), ("surface_msun_pc2",), "Radial profiles of the six components"),
    "potential": Kind("stored", ("z_pc",), ("phi_km2s2",), "Vertical potential"),
    "force": Kind("stored", ("z_pc",), ("kz_km2s2_pc",), "Vertical force by component"),
    "rotation": Kind("stored", ("r_kpc",), ("vc_kms",), "Rotation curve by component"),
    "gas": Kind("stored", ("r_kpc",), ("h_pc", "sigma_w_kms"), "Scale heights and dispersions of the gas"),
    "density": Kind("annuli", (), (), "Volume density against R and z"),
    "surface-density": Kind("annuli", (), (), "Surface density against R"),
    "scale-height": Kind("annuli", (), (), "Half-thickness against R; at given heights, the local scale height"),
    "sigma-w": Kind("annuli", (), (), "W dispersion against R and z"),
    "mean": Kind("annuli", (), (), "Mean of any column (--mean; age by default) against R and z"),
    "w-distribution": Kind("annuli", (), (), "Distribution of abs(W)"),
    "face-on": Kind("annuli", (), (), "Face-on surface brightness and colour"),
    "edge-on": Kind("annuli", (), (), "Edge-on surface brightness and colour"),
    "ages": Kind("histogram", ("age_gyr:0:13:0.25",), (), "Age distribution"),
    "metallicities": Kind("histogram", ("feh:-3:1:0.05",), (), "Metallicity distribution"),
    "luminosity-function": Kind("histogram", ("abs_{0}:-14:24:0.25",), (), "Luminosity function"),
    "hess": Kind(
        "histogram", ("abs_{1}-abs_{2}:-1:6:0.05", "abs_{0}:-12:20:0.1"), (), "Hess diagram in absolute magnitude"
    ),
    "apparent-hess": Kind(
        "histogram", ("{1}-{2}:-1:6:0.05", "{0}:0:25:0.25"), (), "Hess diagram in apparent magnitude"
    ),
    "magnitudes": Kind("histogram", ("{0}:0:25:0.5",), (), "Counts by apparent magnitude"),
    "distances": Kind("histogram", ("distance_pc:0:20000:200",), (), "Counts by distance"),
    "sky": Kind("histogram", ("l:-180:180:10", "b:-90:90:5"), (), "Sky map in Galactic coordinates"),
}
