"""The recipe for the clusters and satellites that ship with jjcat."""
