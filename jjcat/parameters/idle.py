"""Which parameters have no effect, because their part of the model is switched off."""

from collections.abc import Iterator

from jjcat.parameters.sections import Parameters

_AMR_LAWS = ("double_tanh", "logarithmic", "gradient")


def _idle_parts(model: Parameters) -> Iterator[tuple[tuple[str, ...], str]]:
    """The starts of their keys, and what switches them off."""
    for law in _AMR_LAWS:
        if model.amr.thin_table or model.amr.law != law:
            yield (f"amr_{law}.",), "amr.thin_table is given" if model.amr.thin_table else f"amr.law is {model.amr.law}"
    for section, table in (("thin_sfr", model.thin_sfr.table), ("thick_sfr", model.thick_sfr.table)):
        if table:
            own = type(getattr(model, section)).model_fields
            yield tuple(f"{section}.{name}" for name in own if name != "table"), f"{section}.table is given"
    if model.amr.thick_table:
        yield ("amr_thick.",), "amr.thick_table is given"
    if model.imf.law != "broken_power_law":
        yield ("imf.slopes", "imf.breaks_msun"), f"imf.law is {model.imf.law}"
    if model.halo.feh_points == 1:
        yield ("halo.feh_sigma",), "halo.feh_points is 1"
    if model.halo.law == "sheet":
        yield ("poor_halo.", "kinematics.halo_is_bound", "kinematics.halo_fall"), "halo.law is sheet"
    if model.halo.axis_ratio == 1:
        yield ("halo.angle_deg",), "halo.axis_ratio is 1"
    if not model.warp.slope:
        yield ("young_disk.warp_factor",), "warp.slope is 0"
    if model.dust_map.source == "sfd":
        yield ("dust_map.near_factor",), f"dust_map.source is {model.dust_map.source}"
    for section, switch, rest in (
        ("bar", "mass_msun", ()),
        ("warp", "slope", ()),
        ("young_disk", "enabled", ()),
        ("young_disk", "arm_amplitude", ("arm_pitch_deg", "arm_phase_deg", "arms_start_kpc", "arms_end_kpc")),
        ("nucleus", "enabled", ()),
        ("migration", "sigma_kpc", ()),
        ("poor_halo", "fraction", ()),
        ("horizontal_branch", "enabled", ()),
        ("systems", "enabled", ()),
        ("white_dwarfs", "enabled", ()),
        ("binaries", "enabled", ()),
        ("dwarfs", "empirical_colours", ("feh_response",)),
    ):
        part = getattr(model, section)
        if not getattr(part, switch):
            keys = tuple(f"{section}.{name}" for name in rest or type(part).model_fields if name != switch)
            yield keys, f"{section}.{switch} is {'false' if getattr(part, switch) is False else 0}"


def why_idle(model: Parameters, key: str) -> str | None:
    """None for a parameter that takes effect."""
    return next((reason for starts, reason in _idle_parts(model) if key.startswith(starts)), None)
