-- Brown dwarfs: from 0.01 to 0.075 Msun.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE phase = 0
