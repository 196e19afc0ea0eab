"""Tell how much of a result lies where a model was not solved, or lacks the bar."""

from jjcat.errors import warn
from jjcat.galaxy.galaxy import BAR_KPC, Galaxy

_SHARE_THAT_MATTERS = 0.05


def report_reach(
    galaxy: Galaxy, total: float, extrapolated: float, inner: float, quietly: bool = False
) -> dict[str, float]:
    """Return the shares of a result that lie outside the solved disk, and inside the bar's radius.

    A model with a bar is meant for the whole sky. One without is not, and gets a warning where that matters.
    """
    extrapolated, inner = float(extrapolated / (total or 1)), float(inner / (total or 1))
    if not (quietly or galaxy.has_bar):
        if extrapolated > _SHARE_THAT_MATTERS:
            warn(
                f"{100 * extrapolated:.3g}% of these stars are extrapolated beyond the solved radii and heights; "
                "--no-extrapolate leaves them out. A model built with --preset milky-way is fitted to the whole sky."
            )
        if inner > _SHARE_THAT_MATTERS:
            warn(
                f"{100 * inner:.3g}% of these stars lie inside R = {BAR_KPC:g} kpc, where the model lacks the bar and "
                "the bulge; --preset milky-way has them."
            )
    return {"extrapolated_share": extrapolated, "inner_share": inner}
