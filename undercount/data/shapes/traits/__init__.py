"""What a table says of people besides their lists: strata and covariates, and gaps in them."""
