-- F stars of any luminosity, but no white dwarfs.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE phase < 10 AND teff > 6300 AND teff < 7500
