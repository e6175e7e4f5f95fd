"""`compare`: every model that applies, side by side."""
