"""The recipe for the shipped packs. It is not part of the installed package."""
