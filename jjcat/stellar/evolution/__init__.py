"""Stars along their evolution: the grid of states, white dwarfs, pairs and assemblies."""
