-- Metallicity distribution of G dwarfs in the solar cylinder.
-- One row per bin.
-- param step = 0.1
SELECT round((floor(feh / $step) + 0.5) * $step, 6) AS feh, sum(n_pc2) AS n_pc2
FROM g_dwarfs JOIN annuli USING (r_kpc)
WHERE is_solar
GROUP BY 1
ORDER BY 1
