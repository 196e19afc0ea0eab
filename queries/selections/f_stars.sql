-- F stars of any luminosity.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 6300 AND teff < 7500
