-- A stars of any luminosity.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 7500 AND teff < 10000
