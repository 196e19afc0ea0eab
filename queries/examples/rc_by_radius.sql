-- Surface density of the red clump.
-- One row per annulus.
SELECT r_kpc, sum(n_pc2) AS n_pc2
FROM rc
GROUP BY r_kpc
ORDER BY r_kpc
