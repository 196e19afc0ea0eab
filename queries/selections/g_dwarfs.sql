-- G dwarfs.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 5200 AND teff < 6000 AND logg > 4.3 AND logg < 7
