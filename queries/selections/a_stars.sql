-- A stars of any luminosity, but no white dwarfs.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE phase < 10 AND teff > 7500 AND teff < 10000
