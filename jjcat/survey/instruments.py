"""What the instrument behind a selection does by default: crowding, confusion, and the resolution of pairs.

The instrument is known by the bands of the selection's magnitude limits. A condition in --where names no instrument,
so that it selects the same stars as a cut on the finished mock does.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError
from jjcat.sky.footprints import Intersection, WeightMap
from jjcat.sky.maps import PixelMap
from jjcat.survey.observables import Errors
from jjcat.survey.option_values import DEEPEST_MAG
from jjcat.survey.options import Selection
from jjcat.survey.regions import read_pixel_map

# About the width of a star's image, by the first word of a band's name. Other bands have the model's resolution.
_IMAGE_ARCSEC = {"euclid": 0.2, "roman": 0.11, **dict.fromkeys(("jwst", "niriss", "fgs", "acs", "wfc3"), 0.1)}
# The FWHM that sets confusion, by a band's name or its first word.
_SEEING_ARCSEC = _IMAGE_ARCSEC | dict.fromkeys(("euclid_y", "euclid_j", "euclid_h"), 0.5)
_SEEING_ARCSEC |= {"vista": 0.9, "decam": 1.0, "ps1": 1.1, "sdss": 1.4, "skymapper": 2.5, "tmass": 2.5}
_SEEING_ARCSEC |= {"galex": 5, "wise": 6, "kepler": 6, "tess": 40}
_USUAL_SEEING_ARCSEC = 0.8  # Rubin's
_PROBES = 200_000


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
        if not (is_gaias or has_gaia_errors or errors.depths):
            selection.warn_of_no_effect("crowding", "without an instrument's errors or a limit in a Gaia band")
        # M10 gives the losses instead. Only to a single value of it can --crowding add those of dense fields.
        m10 = selection.gaia_m10
        has_losses = m10 is None or (bool(selection.crowding) and not isinstance(m10, str))
        return cls(has_gaia_errors, has_losses and is_gaias, has_losses and has_gaia_errors and not is_gaias)


def resolution_arcsec(selection: Selection, limited_bands: Collection[str], usual_arcsec: float) -> float:
    """Return the separation under which a pair is one source: as given, or that of the coarsest instrument."""
    by_band = (_IMAGE_ARCSEC.get(band.split("_")[0], usual_arcsec) for band in limited_bands)
    return max(by_band, default=usual_arcsec) if selection.resolution_arcsec is None else selection.resolution_arcsec


class Imaging(NamedTuple):
    """How an imaging survey sees the bands that have depths.

    `depth_maps` has the depth of those in which it varies. Confusion acts on those that have a `seeing_arcsec`. A
    source has a row if it is detected in any of the `detecting` ones.
    """

    depth_maps: Mapping[str, PixelMap] = {}
    seeing_arcsec: Mapping[str, float] = {}
    detecting: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, selection: Selection, errors: Errors, limited_bands: Collection[str], footprint: Intersection
    ) -> "Imaging":
        """Confusion comes with a band's errors, and takes rows only from a catalogue that such a band defines."""
        paths = {band: path for band, path in dict(selection.depth).items() if isinstance(path, str)}
        maps = {band: _depth_map(selection, path, footprint) for band, path in paths.items()}
        if selection.crowding is False or not errors.depths:
            selection.warn_of_no_effect("seeing_arcsec", "with --no-crowding" if errors.depths else "without a depth")
            return cls(maps)
        seeing_arcsec = {band: selection.seeing_arcsec or _seeing_arcsec(band) for band in errors.depths}
        return cls(maps, seeing_arcsec, tuple(band for band in errors.depths if band in limited_bands))


def _seeing_arcsec(band: str) -> float:
    return _SEEING_ARCSEC.get(band) or _SEEING_ARCSEC.get(band.split("_")[0], _USUAL_SEEING_ARCSEC)


def _depth_map(selection: Selection, path: str, footprint: Intersection) -> PixelMap:
    """Read a map of depths. Its blank pixels, and those of 0, are not observed."""
    found = read_pixel_map(path, selection, "depth")
    if len(wrong := found.values[(found.values < 0) | (found.values > DEEPEST_MAG)]):
        raise JjcatError(f"--depth: {path} has the value {wrong[0]:g}, which is no depth in magnitudes.")
    is_observed = WeightMap(replace(found, values=(found.values > 0).astype(float), blank=0))
    if not (is_observed.area_sr and len(Intersection((*footprint.parts, is_observed)).points(_PROBES)[0])):
        raise JjcatError(
            f"--depth: {path} has no pixel in the footprint. Check its frame, or select its part of the sky."
        )
    return replace(found, values=np.where(found.values > 0, found.values, np.nan))
