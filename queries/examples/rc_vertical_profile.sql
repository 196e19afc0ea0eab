-- Density of the red clump against height, in the annulus nearest to a radius.
-- One row per stored height.
-- param r_kpc = 8.17
WITH clump AS (
    SELECT population_id, sum(n_pc2) AS n_pc2
    FROM rc
    WHERE r_kpc = (SELECT arg_min(r_kpc, abs(r_kpc - $r_kpc)) FROM annuli)
    GROUP BY population_id
)
SELECT z_pc, sum(n_pc2 * per_pc) AS n_pc3
FROM clump JOIN vertical_profiles USING (population_id)
GROUP BY z_pc
ORDER BY z_pc
