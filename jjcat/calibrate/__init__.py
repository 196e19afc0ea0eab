"""Fit to observed stars: z-weights, and the reconstruction of the age-metallicity relation."""
