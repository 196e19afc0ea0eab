-- W dispersion of K dwarfs in the midplane.
-- One row per annulus.
WITH dwarfs AS (
    SELECT population_id, r_kpc, sum(n_pc2) AS n_pc2 FROM k_dwarfs GROUP BY ALL
), in_plane AS (
    SELECT r_kpc, sigma_w_kms, n_pc2 * fraction / (2 * h_pc) AS n_pc3
    FROM dwarfs JOIN kinematic_groups USING (population_id)
)
SELECT r_kpc, sqrt(sum(n_pc3 * sigma_w_kms ^ 2) / sum(n_pc3)) AS sigma_w_kms
FROM in_plane
GROUP BY r_kpc
ORDER BY r_kpc
