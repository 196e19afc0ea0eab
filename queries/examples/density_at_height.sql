-- Density of G dwarfs at one height.
-- One row per annulus.
-- param z_pc = 500
SELECT r_kpc, sum(n_pc2 * per_pc) AS n_pc3
FROM g_dwarfs JOIN profile_at($z_pc) USING (population_id)
GROUP BY r_kpc
ORDER BY r_kpc
