-- Circular speed by component.
-- One row per radius and component.
SELECT
    r_kpc,
    unnest(['total', 'bulge', 'thin', 'thick', 'h2', 'hi', 'dm']) AS component,
    unnest([vc_kms, vc_bulge_kms, vc_thin_kms, vc_thick_kms, vc_h2_kms, vc_hi_kms, vc_dm_kms]) AS vc_kms
FROM rotation_curve
WHERE r_kpc BETWEEN 1 AND 20
ORDER BY r_kpc, component
