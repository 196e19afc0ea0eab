"""The Python interface, whose names the package itself offers."""
