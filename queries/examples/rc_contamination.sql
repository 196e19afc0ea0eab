-- The share of red giants among the stars in the red clump's box.
-- One row per annulus.
SELECT r_kpc, sum(n_pc2) FILTER (NOT is_red_clump) / sum(n_pc2) AS fraction
FROM rc_box
GROUP BY r_kpc
ORDER BY r_kpc
