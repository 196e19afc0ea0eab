"""A mock on its way to a file or a folder."""
