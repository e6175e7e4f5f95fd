"""Fits in which people differ: by covariates, or by which lists could have found them.

People are rows of data. `cohorts` lays them out, and one small program from `programs` gives a
row's log-likelihood however many rows there are. `conditional` maximises the sum, `posterior`
samples it, and `solve` turns either into answers.
"""
