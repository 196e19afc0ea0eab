-- Hot subdwarfs: helium burners with next to no hydrogen left, from close pairs or on a horizontal branch.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE phase = 4 AND mass < 1 AND teff > 20000
