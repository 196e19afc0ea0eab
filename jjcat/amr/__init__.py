"""The reconstruction of the age-metallicity relation from observed red clump stars."""
