"""The JJ model's parameters, with range and meaning. The defaults are TM1 (Sysoliatina & Just 2022, Tables 2, 3)."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from jjcat.parameters.base import Section, number
from jjcat.parameters.extensions import (
    AlphaFe,
    AmrGradient,
    Assemblies,
    Bar,
    Binaries,
    BrightStars,
    BrownDwarfs,
    ClosePairs,
    DefaultDust,
    DustLayer,
    DustMap,
    Dwarfs,
    ExtinctionLaw,
    Extrapolation,
    Gaia,
    HorizontalBranch,
    InnerHole,
    Kinematics,
    MetalPoorStars,
    Migration,
    Nucleus,
    PoorHalo,
    Remnants,
    Systems,
    Warp,
    WhiteDwarfs,
    YoungDisk,
)

MAX_ANNULI = 500
MAX_VERTICAL_STEPS = 20_000
MAX_PEAKS = 50


class Tabulated(Section):
    """A function of age, one row per point. It may also depend on radius (SFR, AMR) or metallicity (g)."""

    age_gyr: tuple[float, ...]
    value: tuple[float, ...]
    r_kpc: tuple[float, ...] | None = None
    feh: tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        columns = [c for c in (self.age_gyr, self.r_kpc, self.feh) if c is not None]
        if len(self.value) < 2 or any(len(c) != len(self.value) for c in columns):
            raise ValueError("a table needs columns of equal length, with two rows or more")
        if len(set(zip(*columns))) != len(self.value):
            raise ValueError("a table lists the same age twice")
        return self


class Sun(Section):
    """The Sun's place and peculiar motion."""

    r_kpc: float = number(8.17, "Galactocentric radius", 4, 14)
    z_pc: float = number(20.0, "Height above the plane", -200, 200)
    v_kms: float = number(12.5, "Peculiar velocity along the rotation", -50, 50)
    u_kms: float = number(11.1, "Peculiar velocity towards the centre (extension)", -50, 50)
    w_kms: float = number(7.25, "Peculiar velocity towards the north pole (extension)", -50, 50)


class Grid(Section):
    """Where the disk is solved. The solar annulus is always added."""

    solar_only: bool = Field(False, description="Solve the solar annulus alone")
    r_min_kpc: float = number(4.0, "Innermost annulus", 1, 30)
    r_max_kpc: float = number(14.0, "Outermost annulus", 1, 30)
    dr_kpc: float = number(0.5, "Step between annuli", 0.001, 30)
    z_max_pc: float = number(2000.0, "Surface densities and scale heights hold within this height", 500, 10_000)
    dz_pc: float = number(2.0, "Step of the stored potential", 0.01, 100)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.r_min_kpc > self.r_max_kpc:
            raise ValueError("r_min_kpc lies beyond r_max_kpc")
        if (self.r_max_kpc - self.r_min_kpc) / self.dr_kpc >= MAX_ANNULI:
            raise ValueError(f"the limit is {MAX_ANNULI} annuli; raise dr_kpc")
        if self.z_max_pc / self.dz_pc > MAX_VERTICAL_STEPS:
            raise ValueError(f"the limit is {MAX_VERTICAL_STEPS} vertical steps; raise dz_pc")
        return self


class Thin(Section):
    """The thin disk's mass and kinematics."""

    surface_density_msun_pc2: float = number(29.4, "Stars and remnants at the Sun", 0.01, 500)
    scale_length_kpc: float = number(2.5, "Exponential scale length", 0.5, 20)
    sigma_e_kms: float = number(25.1, "W dispersion of the oldest stars at the Sun", 1, 150)
    avr_index: float = number(0.409, "Power of the age-velocity dispersion relation (alpha)", 0.05, 2)
    flare_start_kpc: float = number(100.0, "The half-thickness grows beyond this radius (R_f)", 0, 10_000)
    flare_length_kpc: float = number(9.0, "Scale length of that growth (R_df)", 0.5, 10_000)
    flare_end_kpc: float = number(100.0, "The growth stops at this radius (extension)", 0, 10_000)
    taper_per_kpc: float = number(
        0.0, "Inside the Sun, ln(half-thickness) falls inward at this rate (extension)", -0.1, 0.3
    )
    young_flare_per_kpc: float = number(
        0.0, "In the flare, the dispersion at birth nears that of the oldest stars at this rate (extension)", -0.2, 1
    )


class ThinSfr(Section):
    """The thin disk's continuum star formation: (t^2 - t1^2)^zeta / (t + t2)^eta."""

    t1_gyr: float = number(0.0, "Time when star formation starts", 0, 12.5)
    t2_gyr: float = number(7.8, "Shape: t2 at the Sun", 0.001, 1000)
    zeta: float = number(0.83, "Shape: zeta at the Sun", 0, 20)
    eta: float = number(5.6, "Shape: eta at the Sun", 0, 50)
    k_t2: float = number(1.5, "t2 varies as (R/Rsun) to this power", -5, 5)
    k_zeta: float = number(0.18, "zeta varies as (R/Rsun) to this power", -5, 5)
    k_eta: float = number(-0.1, "eta varies as (R/Rsun) to this power", -5, 5)
    table: Tabulated | None = Field(None, description="Shape to use instead: age_gyr, value, optional r_kpc")


class Peak(Section):
    """A Gaussian burst on top of the thin disk's star formation."""

    amplitude_msun_pc2: float = number(..., "Amplitude parameter at the Sun (Sigma_p)", 0, 1000)
    age_gyr: float = number(..., "Mean age", 0, 13)
    age_width_gyr: float = number(..., "Dispersion in age", 0.01, 13)
    r_kpc: float = number(..., "Mean radius", 0, 30)
    r_width_kpc: float = number(..., "Dispersion in radius", 0.05, 10_000)
    sigma_w_kms: float | None = number(None, "W dispersion at the Sun; leave out to follow the AVR", 1, 150)


class Thick(Section):
    """The thick disk's mass and kinematics."""

    surface_density_msun_pc2: float = number(4.9, "Stars and remnants at the Sun", 0, 500)
    scale_length_kpc: float = number(2.0, "Exponential scale length", 0.5, 20)
    sigma_w_kms: float = number(43.3, "W dispersion at the Sun", 1, 200)
    flare_per_kpc: float = number(
        0.0, "ln(scale height) rises outward at this rate, up to thin.flare_end_kpc (extension)", -0.1, 0.2
    )


class ThickSfr(Section):
    """The thick disk's star formation: (t + t1)^gamma (exp(-beta t) - exp(-beta t2))."""

    t1_gyr: float = number(0.1, "Sets the rate at t = 0", 0, 13)
    t2_gyr: float = number(4.0, "Time when star formation ends", 0.05, 13)
    gamma: float = number(2.0, "Power of the rise", 0, 20)
    beta_per_gyr: float = number(3.5, "Rate of the decline", 0.001, 50)
    table: Tabulated | None = Field(None, description="Shape to use instead: age_gyr, value, optional r_kpc")


class Gas(Section):
    """Molecular and atomic gas."""

    h2_surface_density_msun_pc2: float = number(1.7, "H2 at the Sun", 0, 200)
    hi_surface_density_msun_pc2: float = number(10.9, "HI at the Sun", 0, 200)
    h2_scale_length_kpc: float = number(3.0, "Exponential scale length of H2", 0.5, 1000)
    hi_scale_length_kpc: float = number(10.0, "Exponential scale length of HI", 0.5, 1000)
    h2_hole_kpc: float = number(4.0, "No H2 inside this radius", 0, 14)
    hi_hole_kpc: float = number(4.0, "No HI inside this radius", 0, 14)


class Halo(Section):
    """The stellar halo."""

    law: Literal["sheet", "power_law"] = Field(
        "sheet", description="sheet: isothermal in each annulus, as published; or power_law throughout (extension)"
    )
    flattening: float = number(1.0, "Axis ratio of the power law (extension)", 0.2, 1.5)
    axis_ratio: float = number(1.0, "Its short axis in the plane over its long one (extension)", 0.4, 1)
    angle_deg: float = number(0.0, "Azimuth of that long axis (extension)", -90, 90)
    core_kpc: float = number(0.5, "The density is level inside this radius (extension)", 0.1, 8)
    surface_density_msun_pc2: float = number(0.47, "Stars and remnants at the Sun", 0, 100)
    slope: float = number(-2.5, "Density goes as r to this power", -5, 0)
    sigma_w_kms: float = number(100.0, "W dispersion; for the power law, that along the meridian", 10, 400)
    age_gyr: float = number(13.0, "Mean age of its stars; 13 as published", 5, 13)
    age_range_gyr: float = number(0.0, "Their ages spread evenly over so long (extension)", 0, 8)
    feh: float = number(-1.5, "Mean [Fe/H], dex", -4, 0.5)
    feh_sigma: float = number(0.4, "Dispersion in [Fe/H], dex", 0, 1.5)
    feh_points: int = number(7, "Metallicities that sample that dispersion", 1, 51)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.law == "sheet" and (self.flattening, self.axis_ratio, self.core_kpc) != (1, 1, 0.5):
            raise ValueError('flattening, axis_ratio and core_kpc need law = "power_law"')
        if self.age_gyr + self.age_range_gyr / 2 > 13 + 1e-9:
            raise ValueError("age_gyr and half of age_range_gyr may add up to 13 at most")
        return self


class DarkMatter(Section):
    """The cored isothermal sphere and the bulge, which hold no stars of the catalogue."""

    surface_density_msun_pc2: float = number(51.9, "Dark matter at the Sun", 0, 500)
    sigma_w_kms: float = number(140.0, "W dispersion of dark matter", 10, 400)
    density_msun_pc3: float = number(0.014, "Its density at the Sun, for the rotation curve only", 0.001, 0.1)
    bulge_mass_msun: float = number(0.8e10, "Point mass at the centre", 0, 1e11)


class Imf(Section):
    """The initial mass function, over 0.08 to 100 Msun."""

    law: Literal["broken_power_law", "chabrier03", "ktg93"] = Field(
        "broken_power_law", description="broken_power_law, chabrier03 or ktg93"
    )
    slopes: tuple[float, ...] = Field((1.31, 1.5, 2.88, 2.28), description="dN/dm goes as m to minus these powers")
    breaks_msun: tuple[float, ...] = Field((0.49, 1.43, 6.0), description="Masses where the slope changes")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.slopes) != len(self.breaks_msun) + 1:
            raise ValueError("give one more slope than breaks")
        if any(a >= b for a, b in pairwise((0.08, *self.breaks_msun, 100))):
            raise ValueError("breaks_msun must rise, between 0.08 and 100")
        if any(abs(slope) > 10 for slope in self.slopes):
            raise ValueError("slopes must lie between -10 and 10")
        return self


class Amr(Section):
    """The age-metallicity relations of both disks."""

    law: Literal["double_tanh", "logarithmic", "gradient"] = Field(
        "double_tanh", description="The thin disk's law: double_tanh, logarithmic or gradient (extension)"
    )
    feh_sigma: float = number(0.0, "Dispersion in [Fe/H] at one age and birth radius, dex", 0, 1)
    feh_points: int = number(1, "Metallicities that sample that dispersion, without migration", 1, 21)
    r_min_kpc: float = number(0.0, "Inside this radius the relations stay as they are there (extension)", 0, 30)
    r_max_kpc: float = number(30.0, "Likewise outside this radius (extension)", 0, 30)
    thin_table: Tabulated | None = Field(None, description="[Fe/H] to use instead: age_gyr, value, optional r_kpc")
    thick_table: Tabulated | None = Field(None, description="The same for the thick disk")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.r_min_kpc > self.r_max_kpc:
            raise ValueError("r_min_kpc lies beyond r_max_kpc")
        return self


Line = tuple[float, float]


class AmrDoubleTanh(Section):
    """The thin disk's double-tanh law (Table 3). A line is [slope, intercept] in R/Rsun."""

    feh_0: float = number(-0.81, "Initial [Fe/H], dex", -4, 1)
    feh_p: Line = Field((-0.59, 0.85), description="Present [Fe/H], constant inside the first break")
    weight: Line = Field((-0.43, 0.99), description="Weight of the first term (alpha_w)")
    r1: float = number(0.5, "Power of the first term", 0.01, 10)
    r2: float = number(1.5, "Power of the second term", 0.01, 10)
    breaks_kpc: tuple[float, float, float] = Field((6.0, 7.5, 9.75), description="The three break radii")
    t01_gyr: tuple[Line, Line, Line] = Field(
        ((2.04, -0.32), (-2.71, 4.99), (-3.91, 7.14)), description="First time scale; changes at breaks 2 and 3"
    )
    t02_gyr: tuple[Line, Line, Line] = Field(
        ((15.89, -5.29), (7.77, -3.04), (-2.97, 9.96)), description="Second time scale; changes at breaks 1 and 3"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.breaks_kpc) <= 0 or max(self.breaks_kpc[:2]) > self.breaks_kpc[2]:
            raise ValueError("breaks_kpc must be positive, and the third the largest")
        return self


class AmrLogarithmic(Section):
    """The thin disk's logarithmic law. Each value changes by its k per kpc from the Sun."""

    feh_0: float = number(-0.7, "Initial [Fe/H] at the Sun, dex", -4, 1)
    feh_p: float = number(0.29, "Present [Fe/H] at the Sun, dex", -4, 1)
    r: float = number(0.34, "Power of time", 0.01, 10)
    q: float = number(-0.72, "Curvature", -0.9999, 1000)
    k_feh_0: float = number(-0.025, "Gradient of feh_0", -1, 1)
    k_feh_p: float = number(-0.0875, "Gradient of feh_p", -1, 1)
    k_r: float = number(0.005, "Gradient of r", -1, 1)
    k_q: float = number(-0.03, "Gradient of q", -10, 10)


class AmrThick(Section):
    """The thick disk's tanh law."""

    feh_0: float = number(-0.91, "Initial [Fe/H], dex", -4, 1)
    feh_p: float = number(0.04, "Final [Fe/H], dex", -4, 1)
    r: float = number(1.28, "Power", 0.01, 10)
    t0_gyr: float = number(0.9, "Time scale", 0.01, 100)


class MassLoss(Section):
    """The share g of the mass formed that survives in stars and remnants."""

    law: Literal["chempy", "own"] = Field(
        "chempy", description="chempy: a fit, as published; or own: from the IMF, isochrones and remnants (extension)"
    )
    table: Tabulated | None = Field(None, description="g to use instead: age_gyr, value, optional feh")


class Parameters(Section):
    """A whole JJ model. Make one with `jjcat.load_parameters`."""

    sun: Sun = Sun()
    grid: Grid = Grid()
    thin: Thin = Thin()
    thin_sfr: ThinSfr = ThinSfr()
    peaks: tuple[Peak, ...] = Field(
        (
            Peak(amplitude_msun_pc2=3.5, age_gyr=3, age_width_gyr=0.7, r_kpc=9, r_width_kpc=1, sigma_w_kms=26.3),
            Peak(amplitude_msun_pc2=1.3, age_gyr=0.5, age_width_gyr=0.25, r_kpc=7, r_width_kpc=0.5, sigma_w_kms=12.6),
        ),
        max_length=MAX_PEAKS,
    )
    thick: Thick = Thick()
    thick_sfr: ThickSfr = ThickSfr()
    gas: Gas = Gas()
    halo: Halo = Halo()
    poor_halo: PoorHalo = PoorHalo()
    dark_matter: DarkMatter = DarkMatter()
    imf: Imf = Imf()
    amr: Amr = Amr()
    amr_double_tanh: AmrDoubleTanh = AmrDoubleTanh()
    amr_logarithmic: AmrLogarithmic = AmrLogarithmic()
    amr_gradient: AmrGradient = AmrGradient()
    amr_thick: AmrThick = AmrThick()
    migration: Migration = Migration()
    mass_loss: MassLoss = MassLoss()
    inner_hole: InnerHole = InnerHole()
    warp: Warp = Warp()
    young_disk: YoungDisk = YoungDisk()
    bar: Bar = Bar()
    nucleus: Nucleus = Nucleus()
    dwarfs: Dwarfs = Dwarfs()
    bright_stars: BrightStars = BrightStars()
    metal_poor_stars: MetalPoorStars = MetalPoorStars()
    horizontal_branch: HorizontalBranch = HorizontalBranch()
    close_pairs: ClosePairs = ClosePairs()
    white_dwarfs: WhiteDwarfs = WhiteDwarfs()
    brown_dwarfs: BrownDwarfs = BrownDwarfs()
    remnants: Remnants = Remnants()
    binaries: Binaries = Binaries()
    systems: Systems = Systems()
    alpha_fe: AlphaFe = AlphaFe()
    kinematics: Kinematics = Kinematics()
    extrapolation: Extrapolation = Extrapolation()
    dust: DefaultDust = DefaultDust()
    dust_layer: DustLayer = DustLayer()
    dust_map: DustMap = DustMap()
    extinction: ExtinctionLaw = ExtinctionLaw()
    gaia: Gaia = Gaia()
    assemblies: Assemblies = Assemblies()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.gas.h2_hole_kpc, self.gas.hi_hole_kpc) > self.sun.r_kpc:
            raise ValueError("a gas hole reaches past the Sun; to remove the gas, set its surface density to 0")
        if self.amr.feh_sigma > 0 and self.amr.feh_points < 3 and not self.migration.sigma_kpc:
            raise ValueError("an amr.feh_sigma above 0 needs amr.feh_points of 3 or more; 7 is usual")
        return self
