"""The PyMC graph of any model. Importing this imports PyMC."""

from undercount.models.blocks.graph.density import (
    build,
    log_factors,
    log_possible,
    log_size_prior,
    log_unseen,
    own_values,
    posterior,
)

__all__ = [
    "build",
    "log_factors",
    "log_possible",
    "log_size_prior",
    "log_unseen",
    "own_values",
    "posterior",
]
