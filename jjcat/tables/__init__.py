"""Tables in and out: the one reader for users' files, results, and their writers."""
