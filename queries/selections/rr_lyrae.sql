-- Old helium burners in the RR Lyrae strip. The halo has about ten times too many.
-- One row per assembly.
-- The strip is that of Marconi et al. (2015). log Z is [Fe/H] - 1.818.
-- warning: rr_lyrae
SELECT *
FROM assemblies
WHERE phase = 4 AND mass < 1
    AND log10(teff) > 3.879 - 0.084 * log_l - 0.012 * (feh - 1.818)
    AND log10(teff) < 3.957 - 0.080 * log_l - 0.012 * (feh - 1.818)
