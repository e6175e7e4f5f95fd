"""Users' models, each with a twin or a closed form that says what it should give."""

import numpy as np
import pytensor
import pytensor.tensor as pt

import undercount as uc


class Independent(uc.Model):
    """`mt` as a user would write it."""

    name = "independent"

    def parameters(self, counts):
        return [uc.Parameter(f"p{j + 1}", "rate", column=j) for j in range(len(counts.lists))]

    def rates(self, v):
        return pt.stack([v[symbol] for symbol in v if symbol.startswith("p")])

    def cells(self, v, h, counts):
        p = self.rates(v)
        return (h * p + (1 - h) * (1 - p)).prod(1)


class Scanned(Independent):
    name = "scanned"

    def cells(self, v, h, counts):
        def step(listed, p, so_far):
            return so_far * (listed * p + (1 - listed) * (1 - p))

        sequences = [pt.as_tensor(h.T.astype(float)), self.rates(v)]
        return pytensor.scan(step, sequences, [np.ones(len(h))], return_updates=False)[-1]


class Solved(uc.Model):
    """One rate for all: how often a chain is in the second of two states, in the long run."""

    name = "solved"

    def parameters(self, counts):
        return [uc.Parameter("p", "rate", column=0)]

    def cells(self, v, h, counts):
        balance = pt.stack([pt.stack([v["p"], v["p"] - 1]), pt.ones(2)])
        missed, found = pt.linalg.solve(balance, np.array([0.0, 1.0]))
        return found ** h.sum(1) * missed ** (1 - h).sum(1)
