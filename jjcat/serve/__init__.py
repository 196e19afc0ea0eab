"""A TAP service and a web page for one model."""
