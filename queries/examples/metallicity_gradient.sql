-- Mean metallicity of young thin-disk stars.
-- One row per annulus.
-- param max_age_gyr = 1
SELECT r_kpc, sum(feh * n_pc2) / sum(n_pc2) AS feh
FROM assemblies
WHERE component = 'thin' AND age_gyr < $max_age_gyr
GROUP BY r_kpc
ORDER BY r_kpc
