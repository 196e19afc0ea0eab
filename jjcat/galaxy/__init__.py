"""Where the stars are and how they move: one file for each component, and the dust."""
