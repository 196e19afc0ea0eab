-- Cumulative age distribution of the thin disk's red clump, in the annulus nearest to a radius.
-- One row per age.
-- param r_kpc = 8.17
WITH by_age AS (
    SELECT age_gyr, sum(n_pc2) AS n_pc2
    FROM rc
    WHERE component = 'thin' AND r_kpc = (SELECT arg_min(r_kpc, abs(r_kpc - $r_kpc)) FROM annuli)
    GROUP BY age_gyr
)
SELECT age_gyr, n_pc2, sum(n_pc2) OVER (ORDER BY age_gyr) / sum(n_pc2) OVER () AS fraction
FROM by_age
ORDER BY age_gyr
