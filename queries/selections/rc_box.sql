-- The red clump, with the red giants that share its place in the diagram.
-- One row per assembly.
SELECT *
FROM assemblies
WHERE teff > 4250 AND teff < 5250 AND logg < 2.75 AND log_l > 1.65 AND log_l < 1.85
