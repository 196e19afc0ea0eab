-- ADQL's geometry and the Gaia archive's own functions, as DuckDB's macros. jjcat/sql/adql.py turns a query into calls of them.

-- A box has the archive's sides: lines of equal longitude and latitude.
CREATE MACRO adql_point(lon, lat) AS {'lon': lon::DOUBLE, 'lat': lat::DOUBLE};
CREATE MACRO adql_coord1(point) AS struct_extract(point, 'lon');
CREATE MACRO adql_coord2(point) AS struct_extract(point, 'lat');
CREATE MACRO adql_apart(lon1, lat1, lon2, lat2) AS degrees(2 * asin(sqrt(least(1,
    sin(radians(lat2 - lat1) / 2) ^ 2 + cos(radians(lat1)) * cos(radians(lat2)) * sin(radians(lon2 - lon1) / 2) ^ 2
)))) + 0 * (lon1 + lat1 + lon2 + lat2);
CREATE MACRO adql_distance
    (lon1, lat1, lon2, lat2) AS adql_apart(lon1::DOUBLE, lat1::DOUBLE, lon2::DOUBLE, lat2::DOUBLE),
    (a, b) AS adql_apart(adql_coord1(a), adql_coord2(a), adql_coord1(b), adql_coord2(b));
CREATE MACRO adql_area(centre, radius, width, height) AS
    {'centre': centre, 'radius': radius::DOUBLE, 'width': width::DOUBLE, 'height': height::DOUBLE};
CREATE MACRO adql_circle
    (lon, lat, radius) AS adql_area(adql_point(lon, lat), radius, 360, 360),
    (centre, radius) AS adql_area(centre, radius, 360, 360);
CREATE MACRO adql_box
    (lon, lat, width, height) AS adql_area(adql_point(lon, lat), 180, width, height),
    (centre, width, height) AS adql_area(centre, 180, width, height);
CREATE MACRO adql_within(point, centre, radius, width, height) AS
    adql_distance(point, centre) <= radius
    AND abs(adql_coord2(point) - adql_coord2(centre)) <= height / 2
    AND abs((adql_coord1(point) - adql_coord1(centre) + 900) % 360 - 180) <= width / 2;
CREATE MACRO adql_contains(point, area) AS adql_within(
    point, struct_extract(area, 'centre'), struct_extract(area, 'radius'),
    struct_extract(area, 'width'), struct_extract(area, 'height')
)::INTEGER;
CREATE MACRO adql_covers(area, point) AS adql_contains(point, area);
CREATE MACRO adql_gap(a, b) AS adql_distance(struct_extract(a, 'centre'), struct_extract(b, 'centre'));
CREATE MACRO adql_circles_meet(a, b) AS
    (adql_gap(a, b) <= struct_extract(a, 'radius') + struct_extract(b, 'radius'))::INTEGER;
CREATE MACRO adql_circle_within(a, b) AS
    (adql_gap(a, b) + struct_extract(a, 'radius') <= struct_extract(b, 'radius'))::INTEGER;

-- Seen from a point inside a polygon, its corners go once round the compass. So they do from that point's antipode.
CREATE MACRO adql_polygon(corners) AS corners;
CREATE MACRO adql_angle(east, lat1, lat2) AS
    degrees(atan2(sin(east) * cos(lat2), cos(lat1) * sin(lat2) - sin(lat1) * cos(lat2) * cos(east)));
CREATE MACRO adql_bearing(a, b) AS
    adql_angle(radians(adql_coord1(b) - adql_coord1(a)), radians(adql_coord2(a)), radians(adql_coord2(b)));
CREATE MACRO adql_in_polygon(point, corners) AS (
    abs(list_sum([
        (adql_bearing(point, corners[nth % len(corners) + 1]) - adql_bearing(point, corners[nth]) + 540) % 360 - 180
        FOR nth IN range(1, len(corners) + 1)
    ])) > 180
    AND list_sum([cos(radians(adql_distance(point, corner))) FOR corner IN corners]) > 0
)::INTEGER;
CREATE MACRO adql_polygon_covers(corners, point) AS adql_in_polygon(point, corners);

-- A star moves in a straight line, from (x, 0, z) in units of its distance, at a velocity in mas/yr.
CREATE MACRO adql_seen_at(ra, plx, x, y, z, vx, vy, vz) AS [
    (ra + degrees(atan2(y, x)) + 360) % 360,
    degrees(atan2(z, sqrt(x * x + y * y))),
    plx / sqrt(x * x + y * y + z * z),
    (x * vy - y * vx) / sqrt((x * x + y * y) * (x * x + y * y + z * z)),
    ((x * x + y * y) * vz - z * (x * vx + y * vy)) / sqrt(x * x + y * y) / (x * x + y * y + z * z),
    4.740470446 * (x * vx + y * vy + z * vz) / sqrt(x * x + y * y + z * z) / nullif(plx, 0)
];
CREATE MACRO adql_moved(ra, plx, x, z, vx, vy, vz, t) AS
    adql_seen_at(ra, plx, x + vx * t, vy * t, z + vz * t, vx, vy, vz);
CREATE MACRO adql_moving(ra, plx, x, z, east, north, away, t) AS
    adql_moved(ra, plx, x, z, away * x - north * z, east, away * z + north * x, t);
CREATE MACRO epoch_prop(ra, decl, plx, pmra, pmdec, rv, first_epoch, last_epoch) AS adql_moving(
    ra, plx, cos(radians(decl)), sin(radians(decl)), coalesce(pmra, 0), coalesce(pmdec, 0),
    coalesce(rv * plx, 0) / 4.740470446, radians(last_epoch - first_epoch) / 3.6e6
);
CREATE MACRO adql_position(astrometry) AS adql_point(astrometry[1], astrometry[2]);
CREATE MACRO epoch_prop_pos(ra, decl, plx, pmra, pmdec, rv, first_epoch, last_epoch) AS
    adql_position(epoch_prop(ra, decl, plx, pmra, pmdec, rv, first_epoch, last_epoch));

CREATE MACRO array_element(items, nth) AS items[nth];
CREATE MACRO if_then_else(test, one) AS CASE WHEN test THEN one END, (test, one, other) AS if(test, one, other);
CREATE MACRO to_double(x) AS x::DOUBLE;
CREATE MACRO to_real(x) AS x::FLOAT;
CREATE MACRO to_integer(x) AS x::INTEGER;
CREATE MACRO to_bigint(x) AS x::BIGINT;
