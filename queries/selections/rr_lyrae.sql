-- RR Lyrae stars: old helium burners in the instability strip.
-- One row per assembly.
-- The edges slope as those of Marconi et al. (2015), where log Z is [Fe/H] - 1.818. Real stars fill a narrower strip,
-- so our red edge is 0.02 dex hotter than theirs, and our blue one 0.012 dex cooler.
SELECT *
FROM assemblies
WHERE phase = 4 AND mass < 1
    AND log10(teff) > 3.899 - 0.084 * log_l - 0.012 * (feh - 1.818)
    AND log10(teff) < 3.945 - 0.080 * log_l - 0.012 * (feh - 1.818)
