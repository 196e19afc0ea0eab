"""The pointings of an observed table: small fields, each given as a direction and an area."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.sky.directions import Sky
from jjcat.survey.axes import FIELD, Axis
from jjcat.survey.fields import Fields

POINTING = Axis("pointing", f"{FIELD.name}::INTEGER")


class Pointings(NamedTuple):
    sky: Sky
    area_sr: FloatArray

    @classmethod
    def of(cls, rows: Columns, path: Path) -> "Pointings":
        first = np.unique(rows[POINTING.name], return_index=True)[1]
        area_sr = np.radians(np.radians(rows["area_deg2"]))
        if (area_sr <= 0).any() or not np.allclose(area_sr, area_sr[first][rows[POINTING.name]]):
            raise JjcatError(f"{path}: each direction needs one area_deg2, above 0.")
        return cls(Sky.at(rows["l"][first], rows["b"][first]), area_sr[first])

    def circles(self, may_overlap: bool = True) -> Fields:
        """Return a circle for each, named by its number. It has the pointing's area, or less if it must not overlap."""
        chord = np.minimum(np.sqrt(self.area_sr / np.pi), 2)
        if not may_overlap:
            chord = np.minimum(chord, KDTree(self.sky.vectors.T).query(self.sky.vectors.T, k=2)[0][:, 1] / 2)
        names = np.arange(len(chord)).astype("S")
        return Fields(names, self.sky, 2 * np.arcsin(chord / 2), np.ones(len(chord)), {}, are_apart=may_overlap)
