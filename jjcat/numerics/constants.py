"""Numbers that several layers share."""

GOLDEN = 0.6180339887498949  # steps of this size fill the unit interval most evenly
OBLIQUITY_DEG = 23.4392794  # of the ecliptic at J2000
