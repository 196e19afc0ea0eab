"""The programs that make the tables in data/."""
