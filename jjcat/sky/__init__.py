"""Directions, frames, HEALPix and footprints: geometry, with no model and no files."""
