"""Models written as users write them, with every hook that the manual offers."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

import undercount as uc


class EqualRates(uc.Model):
    """The three methods alone."""

    name = "equal"
    title = "equal capture rates"

    def parameters(self, counts):
        return [uc.Parameter("p", "chance of joining any one list", column=0)]

    def cells(self, v, h, counts):
        return v["p"] ** h.sum(1) * (1 - v["p"]) ** (1 - h).sum(1)

    def assumption(self, counts):
        return "The lists are independent and equally complete."


@dataclass(frozen=True, kw_only=True, repr=False)
class Hooked(uc.Model):
    """Equal rates again, with list 1's odds multiplied by `boost`, and an option of its own."""

    direction: str = "prone"
    least: int = 10

    name = "hooked"
    title = "every hook"
    citation = "nobody"
    lists = (2, 20)
    strata = 1
    methods = ("nuts", "mle", "conditional")
    directions = ("prone", "averse")
    sequential = True
    dial = "boost"
    dial_values = (1, 2, 3)

    def parameters(self, counts):
        prior = uc.Prior.parse("LogNormal(0, 1)")
        return [
            uc.Parameter("p", "chance of joining a later list", column=1),
            uc.Parameter("boost", "factor on the first list's odds", "positive", prior=prior),
        ]

    def log_factors(self, v, counts):
        p = v["p"]
        first = v["boost"] * p / (1 - p + v["boost"] * p)
        logs = [pt.log(first), pt.log1p(-first), pt.log(p), pt.log1p(-p)]
        return pt.concatenate([pt.atleast_1d(x) for x in logs], axis=-1)

    def exponents(self, patterns, counts):
        first, later = patterns[:, 0], patterns[:, 1:]
        return np.column_stack([first, 1 - first, later.sum(1), (1 - later).sum(1)]).astype(float)

    def limits(self, v):
        return [100 - v["boost"]]

    def extras(self, counts):
        later = uc.Parameter("later", "expected size of a later list", "positive")
        return {later: lambda v: v["N"] * v["p"]}

    def ridge(self, counts):
        return None

    def confounded(self, design):
        return len(design.free) > 2

    def check(self, design, method):
        if design.counts.observed < self.least:
            raise uc.NotApplicable(f"Too few for {method}.")

    def concerns(self, design):
        if not design.held:
            return []
        warning = type(uc.fit(uc.datasets.load("malaria"), "mt", method="mle").warnings[0])
        return [warning("assumption", f"{design.held[0].name} is held.")]

    def void(self, design):
        return None

    def variants(self, counts):
        return [self]

    def structure(self, counts):
        return self.direction

    def example(self):
        return uc.Counts.from_cells({"111": 9, "100": 9, "010": 9, "001": 9})

    def assumption(self, counts):
        return f"Only {counts.lists[0]} has a rate of its own."
