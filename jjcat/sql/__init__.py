"""SQL: connections, syntax trees, ADQL, and interval arithmetic on expressions."""
