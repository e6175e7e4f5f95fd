"""Fitting a model to a table by any method. `fit.py` is the way in."""
