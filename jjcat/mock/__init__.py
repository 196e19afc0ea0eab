"""Draw single stars, and write them."""
