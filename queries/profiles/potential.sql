-- Vertical potential and force.
-- One row per annulus and stored height.
SELECT * FROM potential ORDER BY r_kpc, z_pc
