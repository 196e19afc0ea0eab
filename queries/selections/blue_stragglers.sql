-- Blue stragglers: main-sequence stars that have gained mass from a companion.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE is_blue_straggler
