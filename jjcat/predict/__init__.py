"""Expected counts, histograms and profiles."""
