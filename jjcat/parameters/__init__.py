"""Validated model parameters, presets, and the TOML and jjmodel readers."""
