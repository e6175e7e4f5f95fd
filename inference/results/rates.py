"""Rates of linkage error, as users state them."""

from __future__ import annotations

import re

import numpy as np

from undercount.data.counts import Array
from undercount.errors import UndercountError
from undercount.models.blocks.priors import UNIT, Prior

LINKAGE = ("missed_links", "false_links")
Rate = float | Prior
_REVIEW = re.compile(r"(\d+)\s*(?:of|out of|in|/)\s*(\d+)")
_HIGHEST = 0.99


def parse_rate(name: str, given: object) -> Rate:
    """A number, `9%`, a prior, or a clerical review such as `9 of 100`."""
    text = given.text() if isinstance(given, Prior) else str(given).strip()
    if review := _REVIEW.fullmatch(text):
        wrong, checked = map(int, review.groups())
        if wrong >= checked:
            raise UndercountError(f"In {name}, {text!r} must have fewer errors than cases checked.")
        return Prior("Beta", (wrong + 0.5, checked - wrong + 0.5))  # under Jeffreys' prior
    try:
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        if "(" not in text and "between" not in text:
            raise UndercountError(
                f"Cannot read {name} {text!r}. Write a share such as 0.09, the result of a review "
                "such as '9 of 100', or a prior such as '90% between 0.05 and 0.15'."
            ) from None
        return Prior.parse(text).checked(name, UNIT)
    if not 0 <= rate <= _HIGHEST:
        raise UndercountError(f"{name} must be between 0 and {_HIGHEST}, as in 0.09, not {text}.")
    return rate


def quantiles(rate: Rate, q: Array) -> Array:
    if isinstance(rate, Prior):
        return np.asarray(np.minimum(rate.quantile(q), _HIGHEST))
    return np.full(len(q), rate)


def rate_name(name: str) -> str:
    """The keyword for a rate of linkage error, however it is spelled; or nothing."""
    keyword = name.replace("-", "_")
    return keyword if keyword in LINKAGE else ""
