-- Bolometric luminosity function in the midplane at the Sun.
-- One row per 0.25 dex.
SELECT (floor(log_l * 4) + 0.5) / 4 AS log_l, sum(n_pc3) AS n_pc3
FROM assemblies_at(0) JOIN annuli USING (r_kpc)
WHERE is_solar
GROUP BY 1
ORDER BY 1
