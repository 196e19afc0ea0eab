-- Age-velocity dispersion relation of the thin disk, and the dispersion of each peak at its strongest.
-- One row per annulus and age, and one per annulus and peak.
WITH thin AS (
    SELECT * FROM populations JOIN kinematic_groups USING (population_id) WHERE component = 'thin'
)
SELECT DISTINCT r_kpc, peak, age_gyr, sigma_w_kms, h_pc FROM thin WHERE peak IS NULL
UNION ALL
SELECT r_kpc, peak, arg_max(age_gyr, fraction * mass_formed_msun_pc2), max(sigma_w_kms), max(h_pc)
FROM thin WHERE peak IS NOT NULL GROUP BY ALL
ORDER BY r_kpc, peak NULLS FIRST, age_gyr
