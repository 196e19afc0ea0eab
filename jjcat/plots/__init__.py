"""Figures and reports: presentation only. None needs a display."""
