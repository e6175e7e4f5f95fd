"""`contrast`: how strata, or the levels of a covariate, compare."""
