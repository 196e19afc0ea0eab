-- Mass formed, mass surviving, and the part of it in living stars, in Msun/pc^2 at the Sun.
-- One row per component.
WITH living AS (
    SELECT population_id, sum(mass * n_pc2) AS living FROM assemblies WHERE phase < 10 GROUP BY population_id
)
SELECT
    component,
    sum(mass_formed_msun_pc2) AS mass_formed_msun_pc2,
    sum(mass_formed_msun_pc2 * surviving_fraction) AS surviving_msun_pc2,
    sum(living) AS living_msun_pc2
FROM populations JOIN living USING (population_id) JOIN annuli USING (r_kpc)
WHERE is_solar
GROUP BY component
ORDER BY component
