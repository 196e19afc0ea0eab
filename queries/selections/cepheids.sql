-- Classical Cepheids: massive stars in the instability strip.
-- One row per assembly.
-- The edges are our own. Stars under 4 Msun count only on their blue loops: few real ones have periods so short.
SELECT *
FROM assemblies
WHERE mass > 3 AND mass < 20 AND (phase = 4 OR mass > 4)
    AND log10(teff) > 3.75 - 0.055 * (log_l - 3.2)
    AND log10(teff) < 3.81 - 0.055 * (log_l - 3.2)
