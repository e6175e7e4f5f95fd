"""Fitting: NUTS, likelihoods, closed forms, results and studies."""
