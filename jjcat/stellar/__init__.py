"""Isochrones: packs, readers, interpolation, photometry and stellar assemblies."""
