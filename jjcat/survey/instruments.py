"""What the instrument behind a selection does by default: Gaia's crowding, and the resolution of pairs.

The instrument is known by the bands of the selection's magnitude limits. A condition in --where names no instrument,
so that it selects the same stars as a cut on the finished mock does.
"""

from collections.abc import Collection
from typing import NamedTuple

from jjcat.survey.observables import Errors
from jjcat.survey.options import Selection

# About the width of a star's image, by the first word of a band's name. Other bands have the model's resolution.
_IMAGE_ARCSEC = {"euclid": 0.2, "roman": 0.11, **dict.fromkeys(("jwst", "niriss", "fgs", "acs", "wfc3"), 0.1)}


class Crowding(NamedTuple):
    """How crowding acts on a selection.

    With `scales_errors`, Gaia's errors follow the density of sources and the scanning law. A source that Gaia loses has
    no row if the selection `drops_lost` ones, and nulls in Gaia's columns if it `blanks_lost` ones.
    """

    scales_errors: bool = False
    drops_lost: bool = False
    blanks_lost: bool = False

    @classmethod
    def of(cls, selection: Selection, errors: Errors, limited_bands: Collection[str]) -> "Crowding":
        """Crowding comes with Gaia's errors, and takes rows only from a catalogue that Gaia's magnitudes define."""
        has_gaia_errors = errors.gaia is not None
        if not (has_gaia_errors if selection.crowding is None else selection.crowding):
            return cls()
        names_no_instrument = not (limited_bands or errors.bands)
        is_gaias = names_no_instrument or any(band.startswith("gaia") for band in limited_bands)
        if not (is_gaias or has_gaia_errors):
            selection.warn_of_no_effect("crowding", "without Gaia's errors or a limit in one of its bands")
        # M10 gives the losses instead. Only to a single value of it can --crowding add those of dense fields.
        m10 = selection.gaia_m10
        has_losses = m10 is None or (bool(selection.crowding) and not isinstance(m10, str))
        return cls(has_gaia_errors, has_losses and is_gaias, has_losses and has_gaia_errors and not is_gaias)


def resolution_arcsec(selection: Selection, limited_bands: Collection[str], usual_arcsec: float) -> float:
    """Return the separation under which a pair is one source: as given, or that of the coarsest instrument."""
    by_band = (_IMAGE_ARCSEC.get(band.split("_")[0], usual_arcsec) for band in limited_bands)
    return max(by_band, default=usual_arcsec) if selection.resolution_arcsec is None else selection.resolution_arcsec
