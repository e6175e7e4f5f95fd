"""The global maximum of the likelihood for a batch of tables, with N free or pinned."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from undercount.data.counts import Array
from undercount.inference import programs
from undercount.inference.engine.newton import Optima, maximise
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design, smallest_total

TOTAL = -1  # the target that is not one stratum
# Each start: the number unseen as a multiple of a rough guess, how much dependence there is, and
# the weight of the last share. That share and N often trade off, with a maximum at either end.
_STARTS = (
    (10.0, 0.6, 1.0),
    (0.4, 0.05, 1e-4),
    (1.0, 0.8, 1e-4),
    (2.5, 0.3, 1.0),
    (0.05, 0.3, 1.0),
    (4.0, 0.9, 3.0),
)


class Likelihood:
    """One model's full or conditional log-likelihood on many tables, up to a constant."""

    def __init__(self, design: Design, tables: Tables, conditional: bool) -> None:
        self.design, self.tables, self.conditional = design, tables, conditional
        self.program = programs.likelihood(design)
        self.observed = tables.observed
        self.statistics = tables.x @ design.exponents(tables.patterns)
        self.n = self.observed.sum(1)
        # So many unseen stand for infinity: beyond, rounding error swamps the likelihood.
        self.far = self.n * np.clip(1e11 / np.maximum(self.n, 1), 1e2, 1e6)
        fractions = design.fractions
        self.floor = self.n if fractions is None else smallest_total(self.observed, fractions)

    def pack(self, rows: Array, z: Array, unseen: Array | None, target: int = TOTAL) -> Array:
        """The program's inputs, with the number `unseen` in `target` pinned if it is given."""
        design, size = self.design, self.design.size.value
        if unseen is None and size is not None:
            unseen = size - self.floor[rows]
        pinned = np.zeros(design.tables + 1)
        pinned[target] = unseen is not None
        given = {
            "z": z,
            "statistics": self.statistics[rows],
            "observed": self.observed[rows],
            "held": np.array([p.value for p in design.held]),
            "fractions": np.zeros(0) if design.fractions is None else design.fractions,
            "conditional": np.array(self.conditional),
            "pinned": pinned,
            "pin": np.zeros(1) if unseen is None else unseen,
        }
        return self.program.pack(given, len(rows))

    def climb(
        self, rows: Array, starts: Array, unseen: Array | None = None, target: int = TOTAL
    ) -> Optima:
        """The best optimum for each of `rows`, from `starts[start, row]`."""
        return self.race(rows, starts, unseen, target)[0]

    def race(
        self, rows: Array, starts: Array, unseen: Array | None = None, target: int = TOTAL
    ) -> tuple[Optima, Array]:
        """As `climb`, and also whether every start reached that height."""
        tries, count = starts.shape[:2]
        every = np.tile(rows, tries)
        pins = None if unseen is None else np.tile(unseen, tries)
        packed = self.pack(every, starts.reshape(tries * count, -1), pins, target)
        ceiling = self.far[every] if unseen is None else np.full(len(every), np.inf)
        found = maximise(self.program, packed, 20 * self.n[every], ceiling)
        # Among equals the earliest start wins, so that rounding does not choose.
        value = found.value.reshape(tries, count)
        winner = (value >= value.max(0) - 1e-7).argmax(0)
        return found[winner * count + np.arange(count)], (value >= value.max(0) - 1e-4).all(0)

    def natural(self, rows: Array, z: Array) -> tuple[Array, Array]:
        """Every parameter's value, and each stratum's size."""
        out = programs.natural(self.design).run(self.pack(rows, z, None))
        return out["values"], out["sizes"]

    def starts(
        self, rows: Array, which: range, unseen: Array | None = None, target: int = TOTAL
    ) -> Array:
        """Starting points read off each table: its lists' sizes over a guess at N."""
        points = []
        for i in which:
            multiple = _STARTS[i % len(_STARTS)][0]
            guess = self._guess[rows] * multiple if unseen is None else unseen
            if unseen is not None and target != TOTAL:
                guess = unseen * self.n[rows] / self.observed[rows, target]
            rates = self._list_sizes[rows] / np.maximum(self.n[rows] + guess, 1)[:, None]
            points.append(self._start(np.clip(rates, 1e-9, 0.97), i))
        z = np.stack(points)
        return z if unseen is None else self.repinned(z, rows, target)

    def repinned(self, z: Array, rows: Array, target: int | None) -> Array:
        """`z` with the size coordinates reset for another `target`, or for None pinned."""
        z, d = z.copy(), len(self.design.free)
        z[..., d:] = 1.0
        if target == TOTAL and z.shape[-1] - d > 1:
            z[..., d] = np.arcsin(np.sqrt(self.observed[rows, 0] / np.maximum(self.n[rows], 1)))
        return z

    def _start(self, rates: Array, i: int) -> Array:
        free, rng = self.design.free, np.random.default_rng(i)
        z = np.ones((len(rates), self.program.inputs["z"][0]))
        (_, dependence, last), scattered = _STARTS[i % len(_STARTS)], i >= len(_STARTS)
        weights = np.ones(sum(p.kind == "share" for p in free))
        weights[-1:] = last
        weights = rng.exponential(size=len(weights)) ** 2 if scattered else weights
        parts = dependence * weights / weights.sum()
        shares = iter(parts / (1 - np.cumsum(parts) + parts))
        for j, p in enumerate(free):
            if p.column is not None:
                power = np.exp(rng.normal(0, 0.7)) if scattered else 1
                rate = rates[:, p.column] ** (power * self._apart[j])
                z[:, j] = np.log(rate / (1 - rate)) if p.kind == "real" else np.arcsin(rate**0.5)
            elif p.kind in ("share", "probability"):
                z[:, j] = np.arcsin((next(shares) if p.kind == "share" else dependence) ** 0.5)
            elif p.kind == "nonnegative":
                z[:, j] = (dependence + 0.2) ** 0.5 / sum(q.kind == p.kind for q in free)
            else:
                z[:, j] = rng.normal(0, 0.5) if scattered else (-1) ** i * dependence / 4
        return z

    @cached_property
    def _apart(self) -> Array:
        """Powers that set classes of people apart at the start, since equal ones never part."""
        columns = [p.column for p in self.design.free]
        classes = min((columns.count(x) for x in columns if x is not None), default=1)
        powers = np.geomspace(1.5, 0.5, classes) if classes > 1 else np.ones(1)
        return np.array([powers[columns[:j].count(x) % classes] for j, x in enumerate(columns)])

    @cached_property
    def _list_sizes(self) -> Array:
        sizes: Array = self.tables.x.sum(1) @ self.tables.patterns
        return sizes

    @cached_property
    def _guess(self) -> Array:
        """The number unseen if the lists were independent, from all their pairwise overlaps."""
        sizes, times = self._list_sizes, self.tables.patterns.sum(1, dtype=float)
        overlaps = self.tables.x.sum(1) @ (times * (times - 1))
        total = (sizes.sum(1) ** 2 - (sizes**2).sum(1)) / (overlaps + 1)
        return np.asarray(np.maximum(total - self.n, 0.1 * self.n))
