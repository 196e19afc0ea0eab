"""The one table of columns: what each holds, and which of them mocks have. Headers and docs are made from it."""

from collections.abc import Mapping
from typing import NamedTuple


class Meaning(NamedTuple):
    unit: str
    ucd: str
    description: str
    formula: str = ""

    @property
    def comment(self) -> str:
        return f"{self.description} [{self.unit or 'no unit'}]"


# name | unit | UCD | description, and for a mock's column that follows from others | its SQL formula
_IN_EVERY_MOCK = """
source_id | | meta.id;meta.main | Unique number; source_id // 2^35 is the nested ICRS HEALPix pixel of order 12
l | deg | pos.galactic.lon | Galactic longitude
b | deg | pos.galactic.lat | Galactic latitude
ra | deg | pos.eq.ra;meta.main | Right ascension, ICRS
dec | deg | pos.eq.dec;meta.main | Declination, ICRS
distance_pc | pc | pos.distance | True distance from the Sun
parallax | mas | pos.parallax.trig | Parallax
pmra | mas/yr | pos.pm;pos.eq.ra | Proper motion in right ascension, times cos(dec)
pmdec | mas/yr | pos.pm;pos.eq.dec | Proper motion in declination
radial_velocity | km/s | spect.dopplerVeloc.opt | Heliocentric radial velocity
r_kpc | kpc | pos.cylindrical.r;pos.galactocentric | Galactocentric cylindrical radius
phi_deg | deg | pos.posAng;pos.galactocentric | Galactocentric azimuth, 0 at the Sun, rising with the rotation
z_pc | pc | pos.cartesian.z | Height above the Galactic plane
v_r_kms | km/s | phys.veloc;pos.galactocentric | Galactocentric radial velocity, outward
v_phi_kms | km/s | phys.veloc;pos.galactocentric | Azimuthal velocity, positive with the rotation
v_z_kms | km/s | phys.veloc;pos.cartesian.z | Vertical velocity W, towards the north Galactic pole
component | | meta.code.class | thin, thick, halo, bar, nucleus, lmc, smc, satellite, cluster or stream
age_gyr | Gyr | time.age | Age
feh | | phys.abund.Fe | Metallicity [Fe/H], in dex
mass_initial | solMass | phys.mass | Initial mass
mass | solMass | phys.mass | Present mass
teff | K | phys.temperature.effective | Effective temperature
logg | | phys.gravity | log10 of the surface gravity in cm/s2
log_l | | phys.luminosity | log10 of the luminosity in solar units
phase | | meta.code.class | 0 brown dwarf, 1 main sequence, 2 subgiant, 3 red giant, 4 core helium burning, 7 AGB, \
10 white dwarf, 11 neutron star, 12 black hole
a_v | mag | phys.absorption.gal;em.opt.V | Extinction A_V towards the star
extrapolated | | meta.code | True outside the solved radii and heights
"""
_OF_PAIRS = """
is_binary | | meta.code.multip | True for a star that has a companion, whether or not the two are resolved
is_blended | | meta.code.multip | True for an unresolved pair: both stars' light, and the brighter one's other values
mass_ratio | | phys.mass;arith.ratio | The lower initial mass of a pair over the higher
separation_au | AU | pos.distance | Separation of a pair, projected on the sky
system_id | | meta.id.parent | The same for both rows of a resolved pair
"""
_ON_REQUEST = """
pm_l | mas/yr | pos.pm;pos.galactic.lon | Proper motion in Galactic longitude, times cos(b)
pm_b | mas/yr | pos.pm;pos.galactic.lat | Proper motion in Galactic latitude
x_pc | pc | pos.cartesian.x;pos.galactocentric | Galactocentric x, which is negative at the Sun
y_pc | pc | pos.cartesian.y;pos.galactocentric | Galactocentric y, along the rotation at the Sun
abs_z_pc | pc | pos.cartesian.z | Distance from the Galactic plane | abs(z_pc)
cylinder_pc | pc | pos.distance | Distance from the Sun along the plane
ebv | mag | phot.color.excess | Reddening E(B-V) that a star of 5000 K would have behind this star's dust
mh | | phys.abund.Z | Total metallicity [M/H] of the star's isochrone, in dex
sigma_w_kms | km/s | phys.veloc.dispersion | Vertical velocity dispersion
vc_kms | km/s | phys.veloc.rotat | Circular speed; of a star, that at its radius, up to 50 kpc
is_red_clump | | meta.code | True from the giant-branch tip to the AGB, as the separation routine finds them
is_blue_straggler | | meta.code | True for a main-sequence star that has gained mass from a companion
radius_rsun | solRad | phys.size.radius | Radius | 10 ^ (log_l / 2) * (5772 / teff) ^ 2
nu_max_uhz | uHz | em.freq | Frequency of the strongest oscillations, scaled from the Sun's \
| 3090 * 10 ^ (logg - 4.438) * sqrt(5772 / teff)
delta_nu_uhz | uHz | em.freq | Large separation of the oscillations, scaled from the Sun's \
| 135.1 * sqrt(mass) * 10 ^ (-0.75 * log_l) * (teff / 5772) ^ 3
variable | | meta.code.class;src.var | rrab, rrc or cepheid; empty for other stars
period_days | d | time.period.pulsation | Period of an RR Lyrae star or a Cepheid
amplitude_mag | mag | src.var.amplitude;em.opt.V | Its amplitude in V, from the faintest to the brightest
is_filled | | meta.code | True where the pack restores stars that its source lacks
population_id | | meta.id | Number of the population: one age and metallicity at one radius
is_off_grid | | meta.code | True where the age or metallicity lies off the library, whose edge was used
u_kms | km/s | phys.veloc;pos.heliocentric | Velocity U relative to the Sun, towards the centre
v_kms | km/s | phys.veloc;pos.heliocentric | Velocity V relative to the Sun, along the rotation
w_kms | km/s | phys.veloc | Vertical velocity: of a star, W relative to the Sun; in a profile, its absolute value
"""
_OTHERS = """
key | | meta.id | Name of the entry
value | | meta.note | Its value, as JSON
name | | meta.id | Name of the selection, or of the system
description | | meta.note | What the selection holds
query | | meta.note | The SELECT that defines the selection
is_solar | | meta.code | True for the annulus of the Sun
h_thin_pc | pc | phys.size | Half-thickness of the thin disk: surface density over twice the midplane density
sigma_e_kms | km/s | phys.veloc.dispersion | W dispersion of the thin disk at an age of 13 Gyr
rho_midplane_msun_pc3 | solMass/pc3 | phys.density | Midplane density of all matter
phi_km2s2 | km2/s2 | phys.energy | Vertical potential, zero in the plane
kz_km2s2_pc | km2/(s2 pc) | phys.acceleration | Vertical force towards the plane, per unit mass
host | | meta.id.parent | The cluster, satellite or stream that a star belongs to; empty for the others
system_row | | meta.record | The system's row in the table systems, from 0
profile | | meta.code.class | How a system's surface density falls: plummer, exponential or gaussian
half_light_arcmin | arcmin | phys.angSize.smajAxis | Half-light radius along the major axis
half_light_pc | pc | phys.size.smajAxis | Half-light radius along the major axis
edge_arcmin | arcmin | phys.angSize.smajAxis | Radius at which the system ends, along the major axis
edge_pc | pc | phys.size.smajAxis | Radius at which the system ends, along the major axis
width_arcmin | arcmin | phys.angSize | Width of a stream, as a Gaussian sigma
width_pc | pc | phys.size | Width of a stream, as a Gaussian sigma
scale_arcmin | arcmin | phys.angSize.smajAxis | Scale radius of the profile, which follows from the other two
ellipticity | | src.ellipticity | 1 less the ratio of the axes on the sky
position_angle_deg | deg | pos.posAng | Of the major axis, from north through east
depth_pc | pc | phys.size | Half-light radius along the line of sight
inclination_deg | deg | src.orbital.inclination | Of the system's plane; 0 is face-on
node_deg | deg | pos.posAng | Of the line of nodes; the near side lies at 90 degrees less
rotation_kms | km/s | phys.veloc.rotat | Flat rotation speed, positive from north through east
dispersion_kms | km/s | phys.veloc.dispersion | Velocity dispersion along any axis
abs_v | mag | phys.magAbs;em.opt.V | M_V of the whole system
total_mass_msun | solMass | phys.mass | Present mass of the system's stars, brown dwarfs and remnants
mass_formed_msun | solMass | phys.mass | Mass turned into stars
feh_sigma | | stat.stdev;phys.abund.Fe | Gaussian scatter in [Fe/H], in dex
filled_in | | meta.note | The columns whose values are typical ones, since none were given
age_width_gyr | Gyr | time.interval | Width of the age bin that the population stands for
feh_width | | phys.abund.Fe | Width of the [Fe/H] range that the population stands for, in dex
mass_formed_msun_pc2 | solMass/pc2 | phys.columnDensity | Mass turned into stars, within z_max
surviving_fraction | | phys.mass;arith.ratio | g: the share of the mass formed that is still in stars and remnants
isochrone_id | | meta.id | Number of the interpolated isochrone
library | | meta.id | Isochrone library that gave the stars
peak | | meta.id | Number of the star-formation peak, from 0; NULL for the part that follows the AVR
fraction | | meta.number;arith.ratio | Share of the whole
h_pc | pc | phys.size | Scale height: surface density within z_max over twice the midplane density
log_age_yr | | time.age | log10 of the age in years
point_id | | meta.id | Number of the isochrone point
state_low | | meta.number | Evolutionary state at the light end of the mass interval
state_high | | meta.number | Evolutionary state at the heavy end of the mass interval
kind | | meta.code.class | Whose tracks these are: horizontal_branch, hot_subdwarfs or blue_stragglers
states | | meta.note | Stellar parameters and magnitudes at each evolutionary state, as little-endian float32
n_per_msun | 1/solMass | meta.number | Stars per solar mass formed
dn_dm_per_msun2 | 1/solMass2 | phys.mass;stat.probability | Stars per unit of initial mass, per solar mass formed
n_lighter_per_msun | 1/solMass | meta.number | Stars born lighter than this, per solar mass formed
sfr_msun_pc2_gyr | solMass/(pc2 Gyr) | phys.SFR | Star-formation rate
surface_msun_pc2 | solMass/pc2 | phys.columnDensity | Surface density within z_max, remnants included
midplane_msun_pc3 | solMass/pc3 | phys.density | Midplane density, remnants included
f_per_kms | s/km | stat.probability | Share of the stars per unit of abs(W)
x_kpc | kpc | pos.distance;pos.galactocentric | Projected distance from the centre, along the plane
cumulative | | meta.number;arith.ratio | Share of the whole up to the end of this bin
ratio | | meta.number;arith.ratio | Observed over expected
residual | | stat.fit.residual | Observed less expected, over the square root of expected
is_db | | meta.code | True for a white dwarf with a helium atmosphere
alpha_fe | | phys.abund | [alpha/Fe], in dex, which follows [Fe/H] and the component
r_birth_kpc | kpc | pos.cylindrical.r;pos.galactocentric | Radius at which a disk star was born; NaN for other stars
orbital_period_days | d | time.period.revolution | Period of a pair's orbit
eccentricity | | src.orbital.eccentricity | Eccentricity of a pair's orbit
companion_mass | solMass | phys.mass | Present mass of the companion
companion_teff | K | phys.temperature.effective | Effective temperature of the companion
companion_log_l | | phys.luminosity | log10 of the companion's luminosity in solar units
companion_phase | | meta.code.class | The companion's phase; 0 for a single star
n_pc2 | 1/pc2 | phys.columnDensity | Stars per unit area of the disk, within z_max
n_pc3 | 1/pc3 | src.density | Stars per unit volume
per_pc | 1/pc | phys.density;arith.ratio | Volume density over surface density
band | | instr.bandpass | Photometric band
k1 | | phys.absorption.coeff | Extinction in the band: coefficient of A_V
k2 | 1/mag | phys.absorption.coeff | Extinction in the band: coefficient of A_V squared
k3 | 1/mag2 | phys.absorption.coeff | Extinction in the band: coefficient of A_V cubed
count | | meta.number | Expected number of stars
count_per_deg2 | 1/deg2 | src.density | Expected stars per unit of the bin's area on the sky
count_error | | stat.error | Standard error of a count that was drawn, or that misses the tolerance
mass_msun | solMass | phys.mass | Mass in living stars
mass_msun_pc2 | solMass/pc2 | phys.columnDensity | Mass in living stars per unit area
mass_msun_pc3 | solMass/pc3 | phys.density | Mass in living stars per unit volume
luminosity_lsun | solLum | phys.luminosity | Bolometric luminosity
luminosity_lsun_pc2 | solLum/pc2 | phys.luminosity | Bolometric luminosity per unit area
luminosity_lsun_pc3 | solLum/pc3 | phys.luminosity | Bolometric luminosity per unit volume
light | | phys.luminosity | Luminosity in the band, in stars of absolute magnitude 0
light_pc2 | 1/pc2 | phys.luminosity | Luminosity in the band per unit area, in stars of absolute magnitude 0
light_pc3 | 1/pc3 | phys.luminosity | Luminosity in the band per unit volume, in stars of absolute magnitude 0
field_row | | meta.record | The field's row in its list, from 1
field | | meta.id;obs.field | Name of the survey field
phot_g_mean_mag | mag | phot.mag;em.opt | Observed Gaia G magnitude
phot_bp_mean_mag | mag | phot.mag;em.opt.B | Observed Gaia BP magnitude
phot_rp_mean_mag | mag | phot.mag;em.opt.R | Observed Gaia RP magnitude
phot_g_mean_flux_over_error | | stat.snr | Signal-to-noise ratio of the G flux
phot_bp_mean_flux_over_error | | stat.snr | Signal-to-noise ratio of the BP flux
phot_rp_mean_flux_over_error | | stat.snr | Signal-to-noise ratio of the RP flux
source_density_deg2 | deg-2 | src.density | The model's sources with G < 20 about this direction, behind its own dust
crowding_completeness | | stat.probability | Chance that Gaia does not lose the source to crowding
imaging_completeness | | stat.probability | Chance that an imaging survey detects the source, at five times its error
ruwe | | stat.error | Renormalised unit weight error: near 1 for a single star that nothing disturbs
astrometric_params_solved | | meta.code | 31 with a parallax and a motion, 3 with a position only, 0 if unseen
grvs_mag | mag | phot.mag;em.opt.I | Observed magnitude in the band of Gaia's spectrometer
designation | | meta.id | The release and the source_id, as the archive writes them; it names no real star
random_index | | meta.code | A random number below 1,811,709,771, or in a file below its rows; a pair's stars share one
ref_epoch | yr | time.epoch | Epoch of the position
pm | mas/yr | pos.pm;pos.eq | Total proper motion
ecl_lon | deg | pos.ecliptic.lon | Ecliptic longitude
ecl_lat | deg | pos.ecliptic.lat | Ecliptic latitude
phot_g_mean_flux | 1/s | phot.flux;em.opt | Observed Gaia G flux, in electrons a second
phot_bp_mean_flux | 1/s | phot.flux;em.opt.B | Observed Gaia BP flux, in electrons a second
phot_rp_mean_flux | 1/s | phot.flux;em.opt.R | Observed Gaia RP flux, in electrons a second
phot_bp_rp_excess_factor | | phot.flux;arith.ratio | The BP and RP fluxes over the G flux, without neighbours' light
parallax_over_error | | stat.snr | Observed parallax over its error
bp_rp | mag | phot.color | Observed Gaia BP - RP colour
bp_g | mag | phot.color | Observed Gaia BP - G colour
g_rp | mag | phot.color | Observed Gaia G - RP colour
_healpix_29 | | pos.healpix | Nested ICRS HEALPix pixel of order 29 of the true position
area_pc2 | pc2 | phys.area | Effective area of the selection: n_pc2 times this is a number of stars
r_min_kpc | kpc | pos.cylindrical.r;stat.min | Inner edge of the radial bin
r_max_kpc | kpc | pos.cylindrical.r;stat.max | Outer edge of the radial bin
z_min_pc | pc | pos.cartesian.z;stat.min | Lower edge of the bin in abs(z)
z_max_pc | pc | pos.cartesian.z;stat.max | Upper edge of the bin in abs(z)
weight | | stat.weight | Factor on the model's density
observed | | meta.number | Number of observed stars
grid | | meta.id | Number of the radial grid: the paper's run0 to run4
stars | | meta.number | Number of observed stars in the bin
feh_scatter | | stat.stdev;phys.abund.Fe | Gaussian sigma that explains the metal-rich tail, in dex
median_age_gyr | Gyr | time.age;stat.median | Median age of the model's red clump
median_feh | | phys.abund.Fe;stat.median | Observed median [Fe/H], in dex
raw_offset | | stat.fit.residual | Median [Fe/H] from the raw relation less the observed one, in dex
fit_offset | | stat.fit.residual | Median [Fe/H] from the fitted relation less the observed one, in dex
fit_rms | | stat.fit.residual | Root mean square of the fitted less the raw relation, in dex
largest_gap | | stat.fit.goodness | Largest gap between the predicted and observed cumulative distributions
deviance | | stat.fit.residual | Signed root of the bin's part in -2 ln L: about its miss in standard deviations
start | | stat.fit.param | Value that the fit started from
low | | stat.fit.param;stat.min | Lower bound of the fit
high | | stat.fit.param;stat.max | Upper bound of the fit
area_deg2 | deg2 | phys.angArea | Area on the sky
parameter | | meta.id | Key of the model parameter
best | | stat.fit.param | Fitted value, in the parameter's own unit
"""
_MATTER = {
    "thin": "the thin disk",
    "thick": "the thick disk",
    "h2": "molecular gas",
    "hi": "atomic gas",
    "dm": "dark matter",
    "halo": "the stellar halo",
    "bulge": "the bulge and the bar",
}


def _read(table: str) -> dict[str, Meaning]:
    rows = ([part.strip() for part in line.split("|")] for line in table.strip().splitlines())
    return {name: Meaning(*rest) for name, *rest in rows}


def _further_meanings() -> dict[str, Meaning]:
    meanings = {}
    for key, matter in _MATTER.items():
        meanings[f"h_{key}_pc"] = Meaning("pc", "phys.size", f"Scale height of {matter}")
        meanings[f"sigma_{key}_kms"] = Meaning("km/s", "phys.veloc.dispersion", f"W dispersion of {matter}")
        meanings[f"sigma_{key}_msun_pc2"] = Meaning("solMass/pc2", "phys.columnDensity", f"Surface density of {matter}")
        meanings[f"vc_{key}_kms"] = Meaning("km/s", "phys.veloc.rotat", f"Circular speed due to {matter}")
    for order in range(13):
        meanings[f"healpix{order}"] = Meaning("", "pos.healpix", f"Nested ICRS HEALPix pixel of order {order}")
        meanings[f"healpix{order}_gal"] = Meaning("", "pos.healpix", f"Nested Galactic HEALPix pixel of order {order}")
    return meanings | _read(_OTHERS)


STANDARD, OF_PAIRS, ON_REQUEST = _read(_IN_EVERY_MOCK), _read(_OF_PAIRS), _read(_ON_REQUEST)
MEANINGS = _further_meanings() | STANDARD | OF_PAIRS | ON_REQUEST
_SUFFIXES = {"_error": "Standard error", "_true": "True value", "_observed": "With its error"}
_SUFFIXES |= {"_min": "Lower bin edge", "_max": "Upper bin edge"}


def _error_ucd(ucd: str) -> str:
    """The words under `meta` and `stat` may only stand first."""
    return "stat.error" if ucd.startswith(("meta.", "stat.")) else f"stat.error;{ucd}"


def meaning(name: str, bands: list[str], systems: Mapping[str, str] | None = None) -> Meaning | None:
    """What a column of this name holds, or None for a name that is not ours. `systems` are Vega or AB, by band."""
    if name in MEANINGS:
        return MEANINGS[name]
    if (band := name.removeprefix("abs_").removesuffix("_observed")) in bands:
        words = f"{band} magnitude ({systems[band]})" if systems else f"{band} magnitude"
        if name.startswith("abs_"):
            return Meaning("mag", "phys.magAbs", f"Absolute {words}")
        return Meaning(
            "mag", "phot.mag", f"Apparent {words}, with dust{', without' if name == band else ' and'} errors"
        )
    if name.startswith("a_") and name[2:] in bands:
        return Meaning("mag", "phys.absorption.gal", f"Extinction of the star in {name[2:]}")
    if name.startswith("mu_") and name[3:] in bands:
        return Meaning("mag/arcsec2", "phot.mag.sb", f"Surface brightness in {name[3:]}, without dust")
    if "-" in name and all(part.strip().removeprefix("abs_") in bands for part in name.split("-", 1)):
        return Meaning("mag", "phot.color", "Colour")
    if name.removesuffix("_error") in bands:
        return Meaning("mag", "stat.error;phot.mag", f"Standard error of the {name.removesuffix('_error')} magnitude")
    for suffix, words in _SUFFIXES.items():
        if name.endswith(suffix) and (base := meaning(name.removesuffix(suffix), bands, systems)):
            ucd = base.ucd.removesuffix(";meta.main")
            # Gaia states the errors of both coordinates in mas.
            unit = "mas" if name in ("ra_error", "dec_error") else base.unit
            return Meaning(unit, _error_ucd(ucd) if suffix == "_error" else ucd, f"{words}: {base.description}")
    return None
