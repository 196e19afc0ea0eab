"""What each command computes, as plain results: the command line and the Python API both present these."""
