-- Bolometric mass-to-light ratio of the living stars, in solar units.
-- One row per annulus.
SELECT r_kpc, sum(mass * n_pc2) / sum(10 ^ log_l * n_pc2) AS mass_to_light
FROM assemblies
GROUP BY r_kpc
ORDER BY r_kpc
