"""The fits of milky-way's rare stars: `make tracers`."""
