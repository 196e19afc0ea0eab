-- M dwarfs.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 2400 AND teff < 3700 AND logg > 4 AND logg < 7
