"""Which models have an estimate, with few linear programs."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.studies.search.pairwise import Pairwise
from undercount.models.loglinear import escapes

EXISTS, UNBOUNDED, NOT_IDENTIFIED = range(3)
STATUS = ("", "unbounded", "not_identified")


class Existence:
    """Remembers verdicts, since one settles many others.

    A way for the number unseen to escape stays open when terms are added or cells are emptied. So
    a case is a set, of terms and empty cells, and its status is no better than that of any subset
    and no worse than that of any superset. Sets are held as the bits of an integer.
    """

    def __init__(self, engine: Pairwise) -> None:
        self.engine = engine
        self._verdicts: list[tuple[int, int]] = []

    def status(self, x: Array, models: Array, worst: int = NOT_IDENTIFIED) -> Array:
        """Each model's status. With `worst=UNBOUNDED`, that stands for either failure."""
        status = np.full(len(models), EXISTS)
        if len(models) and self._one(x, models.any(0), UNBOUNDED) != EXISTS:
            for row in np.argsort(models.sum(1)):
                status[row] = self._one(x, models[row], worst)
        return status

    def _one(self, x: Array, model: Array, worst: int) -> int:
        case, best = int.from_bytes(np.packbits(np.append(model, x == 0)).tobytes()), EXISTS
        for other, verdict in self._verdicts:
            if other & case == other:
                best = max(best, verdict)
            if other & case == case:
                worst = min(worst, verdict)
            if best >= worst:
                return worst
        up, down = escapes(self.engine.matrix[:, self.engine.columns(model[None])[0]], x > 0)
        verdict = EXISTS if not up else NOT_IDENTIFIED if down else UNBOUNDED
        self._verdicts.append((case, verdict))
        return min(verdict, worst)
