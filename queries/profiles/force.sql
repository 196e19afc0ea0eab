-- Vertical force by component: each has the share of the full force that its mass below the height has.
-- One row per annulus, component and stored height.
WITH sheets AS (
    SELECT
        r_kpc,
        unnest(['thick', 'h2', 'hi', 'dm', 'halo']) AS component,
        unnest([sigma_thick_msun_pc2, sigma_h2_msun_pc2, sigma_hi_msun_pc2, sigma_dm_msun_pc2, sigma_halo_msun_pc2])
            / (sigma_thin_msun_pc2 + sigma_thick_msun_pc2 + sigma_h2_msun_pc2 + sigma_hi_msun_pc2
                + sigma_dm_msun_pc2 + sigma_halo_msun_pc2)
            / unnest([h_thick_pc, h_h2_pc, h_hi_pc, h_dm_pc, h_halo_pc]) AS share_per_pc,
        unnest([sigma_thick_kms, sigma_h2_kms, sigma_hi_kms, sigma_dm_kms, sigma_halo_kms]) AS sigma_w_kms
    FROM annuli
), steps AS (
    SELECT
        r_kpc, z_pc, max(kz_km2s2_pc) OVER (PARTITION BY r_kpc) AS full_force,
        z_pc - lag(z_pc, 1, z_pc) OVER upward AS dz, (phi_km2s2 + lag(phi_km2s2, 1, 0) OVER upward) / 2 AS phi_km2s2
    FROM potential
    WINDOW upward AS (PARTITION BY r_kpc ORDER BY z_pc)
), isothermal AS (
    SELECT
        r_kpc, component, z_pc,
        sum(full_force * share_per_pc * exp(-phi_km2s2 / sigma_w_kms ^ 2) * dz)
            OVER (PARTITION BY r_kpc, component ORDER BY z_pc) AS kz_km2s2_pc
    FROM steps JOIN sheets USING (r_kpc)
)
SELECT * FROM isothermal
UNION ALL
SELECT r_kpc, 'thin', z_pc, any_value(potential.kz_km2s2_pc) - sum(isothermal.kz_km2s2_pc)
FROM potential JOIN isothermal USING (r_kpc, z_pc) GROUP BY r_kpc, z_pc
UNION ALL
SELECT r_kpc, 'total', z_pc, kz_km2s2_pc FROM potential
ORDER BY r_kpc, component, z_pc
