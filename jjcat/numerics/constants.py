"""Numbers that several layers share."""

GOLDEN = 0.6180339887498949  # steps of this size fill the unit interval most evenly
# The magnitude of one electron a second in each band of Gaia DR3 (Riello et al. 2021).
GAIA_ZERO_POINTS_MAG = {"g": 25.6874, "bp": 25.3385, "rp": 24.7479}
OBLIQUITY_DEG = 23.4392794  # of the ecliptic at J2000
