"""The Bayesian layer: NUTS, where its chains start, and the draws as a `DataTree`."""
