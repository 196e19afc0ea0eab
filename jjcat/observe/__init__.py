"""What an observer measures of a mock's stars: their columns, motions, errors and losses."""
