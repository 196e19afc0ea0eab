"""Create, open, migrate and query the database."""
