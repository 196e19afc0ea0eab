-- The table of schema version 1 that only a model with a horizontal branch or with close pairs has.

-- Like isochrone_nodes, but each row has the evolutionary tracks of one kind of star at one metallicity.
CREATE TABLE track_nodes (kind VARCHAR, feh DOUBLE, states BLOB);
