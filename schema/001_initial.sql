-- Schema version 1. A later version is a further numbered file that migrates this one; this file never changes.
-- The build adds one abs_<band> column per band to isochrone_points, a view per named selection, and the comments.

CREATE TABLE metadata (key VARCHAR NOT NULL, value VARCHAR NOT NULL);

CREATE TABLE selections (name VARCHAR NOT NULL, description VARCHAR NOT NULL, query VARCHAR NOT NULL);

CREATE TABLE annuli (
    r_kpc DOUBLE, is_solar BOOLEAN,
    h_thin_pc DOUBLE, h_thick_pc DOUBLE, h_h2_pc DOUBLE, h_hi_pc DOUBLE, h_dm_pc DOUBLE, h_halo_pc DOUBLE,
    sigma_e_kms DOUBLE, sigma_thick_kms DOUBLE, sigma_h2_kms DOUBLE, sigma_hi_kms DOUBLE,
    sigma_dm_kms DOUBLE, sigma_halo_kms DOUBLE,
    rho_midplane_msun_pc3 DOUBLE, vc_kms DOUBLE,
    sigma_thin_msun_pc2 DOUBLE, sigma_thick_msun_pc2 DOUBLE, sigma_h2_msun_pc2 DOUBLE, sigma_hi_msun_pc2 DOUBLE,
    sigma_dm_msun_pc2 DOUBLE, sigma_halo_msun_pc2 DOUBLE
);

CREATE TABLE potential (r_kpc DOUBLE, z_pc DOUBLE, phi_km2s2 DOUBLE, kz_km2s2_pc DOUBLE);

CREATE TABLE rotation_curve (
    r_kpc DOUBLE, vc_kms DOUBLE, vc_bulge_kms DOUBLE, vc_thin_kms DOUBLE, vc_thick_kms DOUBLE,
    vc_h2_kms DOUBLE, vc_hi_kms DOUBLE, vc_dm_kms DOUBLE
);

CREATE TABLE imf (mass_initial DOUBLE, dn_dm_per_msun2 DOUBLE, n_lighter_per_msun DOUBLE);

CREATE TABLE populations (
    population_id INTEGER, r_kpc DOUBLE, component VARCHAR, age_gyr DOUBLE, feh DOUBLE,
    mass_formed_msun_pc2 DOUBLE, surviving_fraction DOUBLE, age_width_gyr DOUBLE, feh_width DOUBLE,
    library VARCHAR, is_off_grid BOOLEAN, isochrone_id INTEGER
);

CREATE TABLE kinematic_groups (population_id INTEGER, peak SMALLINT, fraction DOUBLE, sigma_w_kms DOUBLE, h_pc DOUBLE);

CREATE TABLE isochrones (isochrone_id INTEGER, feh DOUBLE, log_age_yr DOUBLE);

CREATE TABLE isochrone_points (
    point_id INTEGER, isochrone_id INTEGER, state_low FLOAT, state_high FLOAT, n_per_msun DOUBLE,
    mass_initial FLOAT, mass FLOAT, log_l FLOAT, teff FLOAT, logg FLOAT,
    phase SMALLINT, is_red_clump BOOLEAN, is_filled BOOLEAN
);

-- The library itself, from which a mock star gets its own age and mass.
CREATE TABLE isochrone_nodes (feh DOUBLE, log_age_yr DOUBLE, states BLOB);

CREATE TABLE extinction (band VARCHAR, teff DOUBLE, k1 DOUBLE, k2 DOUBLE, k3 DOUBLE);

-- views

CREATE VIEW assemblies AS
SELECT
    populations.*,
    isochrone_points.* EXCLUDE (isochrone_id, state_low, state_high),
    mass_formed_msun_pc2 * n_per_msun AS n_pc2
FROM isochrone_points JOIN populations USING (isochrone_id);

-- One row per kinematic group and stored height: sum n_pc2 * per_pc for the density there.
CREATE VIEW vertical_profiles AS
SELECT population_id, z_pc, sigma_w_kms, fraction * exp(-phi_km2s2 / sigma_w_kms ^ 2) / (2 * h_pc) AS per_pc
FROM kinematic_groups JOIN populations USING (population_id) JOIN potential USING (r_kpc);

-- The potential and the force in each annulus at a list of heights within z_max, by cubic Hermite interpolation.
CREATE MACRO potential_at(heights_pc) AS TABLE
WITH steps AS (
    SELECT
        r_kpc, z_pc AS z0, phi_km2s2 AS phi0, kz_km2s2_pc AS kz0,
        lead(z_pc) OVER upward - z_pc AS dz, lead(phi_km2s2) OVER upward AS phi1, lead(kz_km2s2_pc) OVER upward AS kz1
    FROM potential
    WINDOW upward AS (PARTITION BY r_kpc ORDER BY z_pc)
    QUALIFY dz IS NOT NULL
), wanted AS (
    SELECT DISTINCT
        r_kpc, height::DOUBLE AS z_pc,
        CASE WHEN abs(height) <= (SELECT max(z_pc) FROM potential) THEN abs(height::DOUBLE)
            ELSE error('the height lies above z_max') END AS z0
    FROM annuli, (SELECT unnest(heights_pc) AS height)
)
SELECT
    r_kpc, z_pc, kz0 + t * (kz1 - kz0) AS kz_km2s2_pc,
    phi0 + t * t * (3 - 2 * t) * (phi1 - phi0) + t * (1 - t) * dz * ((1 - t) * kz0 - t * kz1) AS phi_km2s2
FROM (SELECT *, (wanted.z0 - steps.z0) / dz AS t FROM wanted ASOF JOIN steps USING (r_kpc, z0));

-- One row per population: multiply n_pc2 by per_pc for the density at that height.
CREATE MACRO profile_at(height_pc) AS TABLE
SELECT population_id, sum(fraction * exp(-phi_km2s2 / sigma_w_kms ^ 2) / (2 * h_pc)) AS per_pc
FROM kinematic_groups JOIN populations USING (population_id) JOIN potential_at([height_pc]) USING (r_kpc)
GROUP BY population_id;

CREATE MACRO assemblies_at(height_pc) AS TABLE
SELECT assemblies.*, n_pc2 * per_pc AS n_pc3 FROM assemblies JOIN profile_at(height_pc) USING (population_id);
