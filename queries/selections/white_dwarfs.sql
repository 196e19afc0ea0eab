-- White dwarfs, DA and DB.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE phase = 10
