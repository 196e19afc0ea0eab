-- The surviving mass fraction g of the two disks.
-- One row per annulus, component and age.
SELECT r_kpc, component, age_gyr, weighted_avg(surviving_fraction, mass_formed_msun_pc2) AS surviving_fraction
FROM populations
WHERE component <> 'halo'
GROUP BY ALL
ORDER BY ALL
