-- Classical Cepheids: massive stars in the instability strip.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE mass > 4 AND mass < 20
    AND log10(teff) > 3.788 + 0.030 * log_l - 0.018 * log_l ^ 2
    AND log10(teff) < 3.667 + 0.104 * log_l - 0.023 * log_l ^ 2
