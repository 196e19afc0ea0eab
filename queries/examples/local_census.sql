-- Midplane density of stars at the Sun, by evolutionary phase.
-- One row per component and phase.
SELECT component, phase, sum(n_pc3) AS n_pc3
FROM assemblies_at(0)
WHERE r_kpc = (SELECT r_kpc FROM annuli WHERE is_solar)
GROUP BY ALL
ORDER BY ALL
