"""The parameters of what jjcat adds to the JJ model. The defaults leave the published model as it is."""

from typing import Literal, Self

from pydantic import Field, model_validator

from jjcat.parameters.base import Section, number


class InnerHole(Section):
    """Both disks thin out where the bar takes over: by exp(-radius (1/R - 1/Rsun)) (extension)."""

    radius_kpc: float = number(0.0, "0 for no hole", 0, 15)


class Warp(Section):
    """The disks and the older dust maps bend by slope (R - start) sin(phi - node) (extension)."""

    slope: float = number(0.0, "0 for no warp; 0.148 for the Cepheids of Chen et al. 2019", 0, 0.5)
    start_kpc: float = number(9.06, "The disk is flat inside this radius", 4, 30)
    node_deg: float = number(17.4, "Azimuth of the line of nodes", -90, 90)


class YoungDisk(Section):
    """The thin disk's young stars lie in spiral arms, and have a warp of their own (extension)."""

    enabled: bool = Field(False, description="Give them that shape; else they lie as the older stars do")
    age_gyr: float = number(4.0, "They are younger than this", 0.1, 12)
    arms: int = Field(2, ge=1, le=8, description="Number of logarithmic arms")
    arm_amplitude: float = number(0.33, "ln(density) swings by so much to either side; 0 for no arms", 0, 2)
    arm_pitch_deg: float = number(27.0, "Pitch angle of the arms, which trail", 5, 60)
    arm_phase_deg: float = number(203.0, "Their phase at the Sun: 0 on an arm, and 180 between two", -360, 360)
    arms_start_kpc: float = number(3.0, "They grow to their full strength within 1 kpc of this radius", 1, 30)
    arms_end_kpc: float = number(16.0, "They fade over the last 3 kpc before this radius", 4, 100)
    warp_factor: float = number(1.0, "Scales the warp's slope for these stars", 0, 5)


class Bar(Section):
    """The bar and bulge of Sormani et al. 2022, with the motions of Koshimoto et al. 2021 (extension)."""

    mass_msun: float = number(0.0, "Stars and remnants; 0 for no bar, 1.826e10 as published", 0, 5e10)
    angle_deg: float = number(27.0, "Azimuth of its near end", -90, 90)
    length_factor: float = number(1.0, "Stretches the published shape along the bar", 0.4, 2)
    width_factor: float = number(1.0, "Likewise across it", 0.4, 2)
    height_factor: float = number(1.0, "Likewise in height", 0.4, 2)
    age_gyr: float = number(9.0, "Mean age", 1, 12.9)
    age_sigma_gyr: float = number(1.0, "Dispersion in age", 0.2, 4)
    poor_fraction: float = number(0.323, "Share of the first of two Gaussians in [Fe/H], in the plane", 0.001, 0.999)
    feh: tuple[float, float] = Field((-0.31, 0.26), description="Their means, dex")
    feh_sigma: tuple[float, float] = Field((0.31, 0.2), description="Their dispersions, dex")
    rich_height_kpc: float = number(0.0, "The second's share falls as a Gaussian of this height; 0 for no fall", 0, 10)
    pattern_speed_kms_kpc: float = number(47.41, "Rigid rotation", 0, 100)
    streaming_kms: float = number(43.04, "Streaming along the bar", 0, 200)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (all(-3 <= mean <= 1 for mean in self.feh) and all(0 <= sigma <= 1 for sigma in self.feh_sigma)):
            raise ValueError("feh must lie between -3 and 1, and feh_sigma between 0 and 1")
        return self


class Nucleus(Section):
    """The nuclear disk of Sormani et al. 2022, and the nuclear cluster of Chatzopoulos et al. 2015 (extension)."""

    enabled: bool = Field(False, description="Add both, with their stars and their gravity")
    disk_mass_msun: float = number(1.06e9, "Stars and remnants of the disk", 1e6, 5e9)
    cluster_mass_msun: float = number(6.1e7, "Likewise of the cluster", 1e5, 5e8)


class PoorHalo(Section):
    """A second part of the power-law halo: rounder, and with a tail of very metal-poor stars (extension)."""

    fraction: float = number(0.0, "Its share of the halo's surface density at the Sun; 0 for none", 0, 0.95)
    flattening: float = number(0.8, "Axis ratio of its power law", 0.2, 1.5)
    slope: float = number(-3.0, "Its density goes as r to this power", -5, 0)
    outer_slope: float = number(-4.0, "Likewise beyond the halo's break", -10, -2)
    age_gyr: float = number(12.0, "Mean age of its stars", 5, 13)
    age_range_gyr: float = number(2.0, "Their ages spread evenly over so long", 0, 8)
    feh: float = number(-1.6, "Its most common [Fe/H], dex", -3, -0.5)
    tail_slope: float = number(1.25, "Below that, its stars thin out by so many dex for each dex", 0.7, 3)
    sigma_r_kms: float = number(130.0, "Radial dispersion at the Sun", 10, 400)
    sigma_t_kms: float = number(100.0, "Dispersion along either other axis there", 10, 400)
    fall: float = number(1.0, "Beyond the Sun, its dispersions go as the escape speed to this power", 0, 4)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.age_gyr + self.age_range_gyr / 2 > 13 + 1e-9:
            raise ValueError("age_gyr and half of age_range_gyr may add up to 13 at most")
        return self


class Migration(Section):
    """Disk stars have wandered in radius, and have the [Fe/H] of the place where they were born (extension)."""

    sigma_kpc: float = number(0.0, "Dispersion of the wandering after 8 Gyr; 0 for none", 0, 6)
    birth_length_kpc: float = number(3.0, "Scale length of the disk in which they were born", 1.5, 100)


class AmrGradient(Section):
    """The thin disk's gradient law: feh + gradient (R - Rsun) - enrichment (age / 13 Gyr)^power (extension)."""

    feh: float = number(0.0, "[Fe/H] of the gas at the Sun today, dex", -2, 1)
    gradient_dex_kpc: float = number(-0.07, "Its change with radius", -0.3, 0.1)
    enrichment: float = number(0.3, "Its rise over 13 Gyr, dex", -1, 3)
    power: float = number(1.0, "Above 1, most of that rise came early", 0.2, 10)


class Dwarfs(Section):
    """Main-sequence stars as they are observed, where the isochrones fail (extension)."""

    empirical_masses: bool = Field(False, description="Brighten PARSEC's to the observed mass-luminosity relation")
    empirical_colours: bool = Field(False, description="Give them the observed temperatures and spectra")
    feh_response: float = number(1.0, "M dwarfs keep this share of their theoretical change with [Fe/H]", 0, 1)


class WhiteDwarfs(Section):
    """What each population's dead stars have become (extension)."""

    enabled: bool = Field(False, description="Make them stars of the catalogue")
    db_fraction: float = number(0.2, "Share with helium atmospheres", 0, 1)
    lighter_msun: float = number(0.0, "Stars of 4.5 Msun leave one so much lighter than in clusters", 0, 0.2)
    pair_survival: float = number(1.0, "Chance that a pair outlasts the birth of each white dwarf in it", 0, 1)
    merged_fraction: float = number(0.0, "Share that have merged with a companion, and so are not there", 0, 0.6)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pair_survival + self.merged_fraction > 1 + 1e-9:
            raise ValueError("pair_survival and merged_fraction may add up to 1 at most, since a merger ends a pair")
        return self


class HorizontalBranch(Section):
    """Old metal-poor giants each lose their own mass, which sets their colour as they burn helium (extension)."""

    enabled: bool = Field(False, description="Replace the isochrones' own horizontal branch")
    loss_msun: float = number(0.19, "Mean loss on the giant branch at [M/H] = -1.2", 0, 0.3)
    loss_per_dex: float = number(0.095, "Its rise with [M/H], in Msun per dex", -0.1, 0.2)
    scatter_msun: float = number(0.035, "Its dispersion from star to star", 0, 0.1)


class ClosePairs(Section):
    """The stars that close pairs become, for each single star of low mass that burns helium (extension)."""

    blue_stragglers: float = number(0.0, "Their number, in populations over 5 Gyr; 0 for none", 0, 1)
    hot_subdwarfs: float = number(0.0, "Their number; 0 for none", 0, 0.1)


class BrightStars(Section):
    """The colours of A stars and M giants as they are observed (extension)."""

    a_star_cooling: float = number(0.0, "Rotation cools A and early F stars by so many dex", 0, 0.06)
    m_giant_blue_mag: float = number(0.0, "M giants are so much brighter in the blue than their models", 0, 0.5)


class MetalPoorStars(Section):
    """Isochrones down to [M/H] = -3, which differ from a library's poorest as MIST's do (extension)."""

    enabled: bool = Field(False, description="Add them; else poorer stars take the library's edge")


class BrownDwarfs(Section):
    """The IMF goes on down to 0.01 Msun (extension)."""

    enabled: bool = Field(False, description="Make them stars of the catalogue")


class Remnants(Section):
    """Neutron stars and black holes (extension)."""

    enabled: bool = Field(False, description="Make them rows of the catalogue, without light")


class Systems(Section):
    """The Magellanic Clouds, the classical dwarfs and the globular clusters (extension)."""

    enabled: bool = Field(False, description="Add those that jjcat ships; `build --systems` adds your own")
    metal_poor: bool = Field(False, description="Globulars' published [Fe/H], the Clouds' ancient stars, Fornax's fit")
    sagittarius_stream: bool = Field(False, description="Add the stream of the Sagittarius dwarf")


class Binaries(Section):
    """Pairs, after Offner et al. 2023. The IMF counts both of their stars (extension)."""

    enabled: bool = Field(False, description="Pair the stars")
    fraction_factor: float = number(1.0, "Scales the published share of systems that are pairs", 0, 2)
    resolution_arcsec: float = number(0.7, "Closer pairs are one source, unless a selection says otherwise", 0, 1e6)


class AlphaFe(Section):
    """[alpha/Fe] is a line in [Fe/H], level below `plateau_feh`, plus a Gaussian scatter (extension)."""

    in_mocks: bool = Field(False, description="Make it a default column; else it is there on request")
    in_isochrones: bool = Field(False, description="High-alpha stars shine as those of their total metallicity do")
    low: tuple[float, float] = Field((-0.102, 0.047), description="Slope and intercept in the thin disk")
    high: tuple[float, float] = Field((-0.159, 0.162), description="The same in all other components")
    low_sigma: float = number(0.024, "Scatter in the thin disk, dex", 0, 0.5)
    high_sigma: float = number(0.03, "Scatter in the others, dex", 0, 0.5)
    plateau_feh: float = number(-1.0, "[Fe/H] where the plateau starts", -4, 0.5)


class Kinematics(Section):
    """Motions in the plane (extension)."""

    thin_w_over_r: float = number(0.52, "sigma_W / sigma_R of the thin disk", 0.1, 2)
    thick_w_over_r: float = number(0.68, "sigma_W / sigma_R of the thick disk", 0.1, 2)
    thin_sigma_r_power: float = number(1.0, "From its oldest stars at the Sun, sigma_R goes as sigma_W to this", 0, 1.5)
    thin_phi_factor: float = number(1.0, "Scales the thin disk's v_phi - v_c: its lag and its dispersion", 0.3, 2)
    thick_phi_factor: float = number(1.0, "Likewise the thick disk's", 0.3, 2)
    halo_sigma_r_kms: float = number(150.0, "Radial dispersion of the halo", 1, 400)
    halo_sigma_phi_kms: float = number(100.0, "Azimuthal dispersion of the halo", 1, 400)
    halo_is_bound: bool = Field(False, description="No star of a power-law halo reaches the escape speed")
    halo_fall: float = number(0.0, "Beyond the Sun, its dispersions go as the escape speed to this power", 0, 4)
    rotation: Literal["gaussian", "shu"] = Field(
        "gaussian", description="The disks' v_phi: gaussian about the asymmetric drift, or skewed as by shu"
    )
    lag_at_1_kpc: float = number(0.0, "v_phi is divided by 1 + this x (height / kpc)^1.25", 0, 0.5)
    tilt: float = number(0.0, "The disks' ellipsoid tilts by this x arctan(z/R); 0.952 is observed", 0, 1)


class Extrapolation(Section):
    """The halo beyond the solved range (extension)."""

    halo_break_kpc: float = number(25.0, "The halo steepens beyond this radius", 15, 200)
    halo_outer_slope: float = number(-3.7, "Power of r out there", -10, -2)


class DefaultDust(Section):
    """The dust of a selection that names none."""

    default: Literal["none", "layer", "map"] = Field("map", description="map, layer, or none as in the paper")


class Gaia(Section):
    """What `--errors gaia-dr3` adds to PyGaia's errors (extension)."""

    bp_threshold: bool = Field(False, description="Faint stars are too bright in BP, as in the archive")


class DustMap(Section):
    """How `--dust map` spreads the observed total along each line of sight (extension)."""

    source: Literal["sfd", "clouds", "hot_stars"] = Field(
        "sfd",
        description="sfd: a smooth layer; clouds: with clouds fitted to open clusters; or hot_stars: to more data",
    )
    a_v_per_ebv: float = number(2.742, "A_V over the map's E(B-V) (Schlafly & Finkbeiner 2011)", 0, 5)
    saturation: float = number(0.0, "The total is divided by (1 + E(B-V)^2) to half this power", 0, 0.9)
    dense_factor: float = number(1.0, "Scales the totals that are well above E(B-V) = 0.7", 0.3, 3)
    scale_height_pc: float = number(110.0, "Exponential scale height at the Sun", 30, 500)
    scale_length_kpc: float = number(3.0, "Exponential scale length of the surface density", 1, 100)
    flare_length_kpc: float = number(8.4, "The scale height grows with R on this length", 2, 1000)
    hole_kpc: float = number(0.0, "An inner hole like that of the disks", 0, 30)
    bubble_pc: float = number(100.0, "Radius of the Local Bubble", 10, 300)
    near_factor: float = number(1.0, "Scales the fitted clouds near the Sun, and leaves the totals", 0.1, 10)
    patchiness: float = number(0.0, "Relative scatter of A_V among the stars at one place", 0, 0.5)


class ExtinctionLaw(Section):
    """How extinction changes with wavelength, for any source of dust (extension)."""

    law: Literal["cardelli", "wang_chen"] = Field(
        "cardelli", description="cardelli (1989), for R_V = 3.1; or wang_chen (2019), which is steeper in the infrared"
    )
    steepening: float = number(0.0, "The law is divided by (wavelength / that of V) to this power", -1, 1)


class DustLayer(Section):
    """The exponential layer of `--dust layer` (extension)."""

    a_v_mag_per_kpc: float = number(0.7, "Extinction in the plane at the Sun", 0, 10)
    scale_height_pc: float = number(110.0, "Exponential scale height", 10, 1000)
    scale_length_kpc: float = number(3.0, "Exponential scale length", 1, 1000)


class Assemblies(Section):
    """How finely the isochrones are cut."""

    refinement: float = number(1.0, "Divides every step in age, metallicity and mass; size grows as its cube", 0.25, 4)
