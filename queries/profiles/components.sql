-- Surface density, midplane density, scale height and dispersion of the six components.
-- One row per annulus and component.
WITH parts AS (
    SELECT
        r_kpc,
        unnest(['thin', 'thick', 'h2', 'hi', 'dm', 'halo']) AS component,
        unnest([
            sigma_thin_msun_pc2, sigma_thick_msun_pc2, sigma_h2_msun_pc2, sigma_hi_msun_pc2,
            sigma_dm_msun_pc2, sigma_halo_msun_pc2
        ]) AS surface_msun_pc2,
        unnest([h_thin_pc, h_thick_pc, h_h2_pc, h_hi_pc, h_dm_pc, h_halo_pc]) AS h_pc,
        unnest([NULL, sigma_thick_kms, sigma_h2_kms, sigma_hi_kms, sigma_dm_kms, sigma_halo_kms]) AS sigma_w_kms
    FROM annuli
)
SELECT *, surface_msun_pc2 / (2 * h_pc) AS midplane_msun_pc3 FROM parts ORDER BY r_kpc, component
