"""The mathematics: counts, priors, the unknown-N multinomial and the model families."""
