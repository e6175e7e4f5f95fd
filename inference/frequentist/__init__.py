"""The frequentist layer: likelihoods, profiles, closed forms and the bootstrap."""
