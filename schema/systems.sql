-- The tables of schema version 1 that only a model with clusters or satellites has. docs/systems.md describes them.

CREATE TABLE systems (
    system_row BIGINT, name VARCHAR, host VARCHAR, component VARCHAR, profile VARCHAR,
    ra DOUBLE, dec DOUBLE, distance_pc DOUBLE, pmra DOUBLE, pmdec DOUBLE, radial_velocity DOUBLE,
    half_light_arcmin DOUBLE, edge_arcmin DOUBLE, ellipticity DOUBLE, position_angle_deg DOUBLE, depth_pc DOUBLE,
    inclination_deg DOUBLE, node_deg DOUBLE, rotation_kms DOUBLE, dispersion_kms DOUBLE,
    abs_v DOUBLE, total_mass_msun DOUBLE, age_gyr DOUBLE, age_width_gyr DOUBLE, feh DOUBLE, feh_sigma DOUBLE,
    is_off_grid BOOLEAN, scale_arcmin DOUBLE, filled_in VARCHAR
);

-- A system of one age has one row here, and one with a history of star formation has several.
CREATE TABLE system_populations (
    system_row BIGINT, age_gyr DOUBLE, age_width_gyr DOUBLE, feh DOUBLE, feh_sigma DOUBLE,
    mass_formed_msun DOUBLE, surviving_fraction DOUBLE, is_off_grid BOOLEAN
);
