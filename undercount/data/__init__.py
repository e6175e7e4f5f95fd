"""`Counts`, the bundled data sets, and the way from a file or frame to counts."""
