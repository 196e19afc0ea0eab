"""Fit a model's parameters to observed tables."""
