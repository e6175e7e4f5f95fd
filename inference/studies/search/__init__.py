"""`search`: choosing among pairwise log-linear models."""
