"""The likelihood of a batch of tables: where to start, and climbing with N free or pinned."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from undercount.data.counts import Array
from undercount.inference import programs
from undercount.inference.engine.newton import Optima, maximise, maximise_holding
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design, smallest_total

TOTAL = -1  # the target that is not one stratum
_ROUNDING = 1e-7  # of a log-likelihood
# Each start: the number unseen as a multiple of a rough guess, how much dependence there is, and
# the weight of the last share. Maxima lie apart where one share, or their remainder, is zero, so
# the first few head for different corners.
_STARTS = (
    (10.0, 0.6, 1.0),
    (0.4, 0.01, 1.0),
    (1.0, 0.97, 0.02),
    (1.0, 0.8, 1e-4),
    (0.02, 0.997, 1.0),
    (2.5, 0.3, 1.0),
    (0.05, 0.05, 1e-4),
    (4.0, 0.9, 3.0),
)


def highest(ends: Sequence[Optima]) -> Optima:
    """Each row's highest end. Among equals the earliest wins, so that rounding does not choose."""
    value = np.stack([end.value for end in ends])
    winner = (value >= value.max(0) - _ROUNDING).argmax(0)
    best = ends[0].copy()
    for i in np.unique(winner[winner > 0]):
        best[winner == i] = ends[i][winner == i]
    return best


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
        return highest(self.ends(rows, starts, unseen, target))

    def ends(
        self, rows: Array, starts: Array, unseen: Array | None = None, target: int = TOTAL
    ) -> list[Optima]:
        """For each start of `starts[start, row]`, where the climbs of `rows` end."""
        tries, count, d = starts.shape
        every = np.tile(rows, tries)
        pins = None if unseen is None else np.tile(unseen, tries)
        packed = self.pack(every, starts.reshape(tries * count, d), pins, target)
        scale = 20 * self.n[every]
        ceiling = self.far[every] if unseen is None else np.full(len(every), np.inf)
        found = maximise(self.program, packed, scale, ceiling)
        for j in self._creased:
            stuck = np.flatnonzero(np.abs(found.z[:, j]) < 1e-3)
            packed[:, :d] = found.z
            along = self._along_crease(j, packed[stuck], scale[stuck], ceiling[stuck])
            gained = along.value > found.value[stuck] - _ROUNDING
            found[stuck[gained]] = along[gained]
        return [found[i * count : (i + 1) * count] for i in range(tries)]

    def _along_crease(self, j: int, packed: Array, scale: Array, ceiling: Array) -> Optima:
        """Climb with coordinate `j` held at zero, and then let it go in case that is higher."""
        packed[:, j] = 0
        held = maximise_holding(self.program, packed, scale, ceiling, [j])
        packed[:, : held.z.shape[1]] = held.z
        return highest([held, maximise(self.program, packed, scale, ceiling)])

    @cached_property
    def _creased(self) -> list[int]:
        """The multipliers that may put a crease in the likelihood, where Newton's method stalls.

        A rate p is at most min(1, 1/phi), and that limit turns a corner at phi = 1.
        """
        free = self.design.free
        limited = any(p.span for p in free)
        return [j for j, p in enumerate(free) if limited and p.kind == "positive" and not p.span]

    def natural(self, rows: Array, z: Array, unseen: Array | None = None) -> tuple[Array, Array]:
        """Every parameter's value, and each stratum's size."""
        out = programs.natural(self.design).run(self.pack(rows, z, unseen))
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

    def released(self, rows: Array, z: Array, unseen: Array) -> Array:
        """The points `z`, found with `unseen` people pinned in all, as starts with N free.

        Each keeps its N, so that the climb from it ends no lower. The conditional likelihood is
        always highest at the conditional estimate, and starts there.
        """
        start, d = self.repinned(z, rows, None), len(self.design.free)
        if not self.conditional:
            pinned, expected = self.natural(rows, z, unseen)[1], self.natural(rows, start)[1]
            least = self.observed[rows]
            if self.design.fractions is not None:
                least = self.floor[rows, None] * self.design.fractions
            ratio = np.nan_to_num((pinned - least) / (expected - least), nan=1)
            start[:, d:] = np.sqrt(np.clip(ratio[:, : z.shape[1] - d], 1e-6, 100))
        return start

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
