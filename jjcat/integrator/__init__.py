"""The integrator, which counts the smooth Galaxy: tracers say which stars there are, and volume elements where."""
