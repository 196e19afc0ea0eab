"""Arrays, interpolation, compiled loops and workers."""
