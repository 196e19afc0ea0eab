"""The constant of gravity, apart from the others since astropy's take long to import."""

from astropy import constants

G_PC_KMS2_MSUN = float(constants.G.to_value("pc km2 / (s2 solMass)"))
