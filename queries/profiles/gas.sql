-- Scale heights and dispersions of the gas.
-- One row per annulus and kind of gas that it has.
SELECT r_kpc, 'h2' AS component, h_h2_pc AS h_pc, sigma_h2_kms AS sigma_w_kms FROM annuli WHERE sigma_h2_msun_pc2 > 0
UNION ALL
SELECT r_kpc, 'hi', h_hi_pc, sigma_hi_kms FROM annuli WHERE sigma_hi_msun_pc2 > 0
ORDER BY r_kpc, component
