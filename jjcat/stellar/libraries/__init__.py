"""Read isochrone libraries: native files and packs."""
