"""People as rows of data, for fits with covariates or with a list that did not operate.

This is only another way to sum a model's log-likelihood. Both layers take it as they take tables.
"""
