"""One fixed Galaxy, of which a query draws only the parts that it may need."""
