-- Initial mass function.
-- One row per mass.
SELECT * FROM imf ORDER BY mass_initial
