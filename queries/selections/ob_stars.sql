-- O and B stars: hotter than 10,000 K, and born heavier than any horizontal-branch star.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE phase < 10 AND teff > 10000 AND mass > 1.5
