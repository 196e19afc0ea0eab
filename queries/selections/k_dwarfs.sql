-- K dwarfs.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 3700 AND teff < 5200 AND logg > 4.3 AND logg < 7
