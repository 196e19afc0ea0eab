"""Clusters and satellites, from their tables to the rows that a model stores."""
