"""The integrator, which adds up the smooth Galaxy's luminosity functions over a volume."""
