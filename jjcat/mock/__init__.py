"""The sampler, which draws a mock's stars by rejection sampling."""
