-- Star-formation rate of the two disks.
-- One row per annulus, component and age.
SELECT r_kpc, component, age_gyr, sum(mass_formed_msun_pc2 / age_width_gyr) AS sfr_msun_pc2_gyr
FROM populations
WHERE component IN ('thin', 'thick')
GROUP BY ALL
ORDER BY ALL
