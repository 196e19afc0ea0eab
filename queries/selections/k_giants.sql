-- K giants, by the cuts of Liu et al. (2014).
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 4000 AND teff < 5600 AND logg < 4
    AND (teff > 4600 OR logg < 3.5)
