-- Old helium burners in the RR Lyrae strip. The halo has several times the observed number.
-- One row per assembly.
-- The strip is that of Marconi et al. (2015). log Z is [Fe/H] - 1.818.
-- warning: The halo has far more rr_lyrae than the observed 5 to 6 RRab per kpc3 near the Sun: 64 in tm1 and about 19 in
-- warning: milky-way. Its one isochrone has no spread in mass loss. Use them as tracers, and not for their number.
SELECT *
FROM assemblies
WHERE phase = 4 AND mass < 1
    AND log10(teff) > 3.879 - 0.084 * log_l - 0.012 * (feh - 1.818)
    AND log10(teff) < 3.957 - 0.080 * log_l - 0.012 * (feh - 1.818)
