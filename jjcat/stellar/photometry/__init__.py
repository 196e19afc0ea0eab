"""Bands, filters, bolometric corrections and extinction."""
