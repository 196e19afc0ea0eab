-- Age-metallicity relation of the two disks.
-- One row per annulus, component and age.
SELECT r_kpc, component, age_gyr, weighted_avg(feh, mass_formed_msun_pc2) AS feh
FROM populations
WHERE component IN ('thin', 'thick')
GROUP BY ALL
ORDER BY ALL
