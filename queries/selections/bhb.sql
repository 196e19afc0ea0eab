-- The blue horizontal branch: old helium burners that are hotter than the RR Lyrae strip.
-- One row per assembly.
-- The gravities are from Table 1 of A&A article aa48323-23 (2024). log Z is [Fe/H] - 1.818.
SELECT *
FROM assemblies
WHERE phase = 4 AND mass < 1
    AND logg > 4.0150 * log10(teff) - 12.742 AND logg < 4.4157 * log10(teff) - 13.720
    AND log10(teff) > 3.957 - 0.080 * log_l - 0.012 * (feh - 1.818)
