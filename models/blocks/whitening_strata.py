"""`whitening`, for strata whose capture rates scatter around common centres.

Given the spreads, the posterior is nearly normal, and the strata are independent given what they
share. So a point is built in three steps, each a standard normal draw from a normal approximation:

1. the shared terms, with the centres and the strata's rates integrated out;
2. the centres, given the shared terms, with the strata's rates integrated out;
3. each stratum's rates, given both.

The last two follow the spreads exactly, so the sampler meets no funnel, whether the strata are
few or many, large or thin. A poor approximation costs speed and never correctness.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from undercount.data.counts import Array, all_patterns, pattern_codes
from undercount.data.people import rows_of
from undercount.lazy import Tensor, Values, pt
from undercount.models.blocks.covariates import operating
from undercount.models.blocks.parameters import Parameter
from undercount.models.blocks.whitening import (
    USUAL_SCALE,
    Whitening,
    coverable,
    log_linear_terms,
    normal_prior,
)

if TYPE_CHECKING:
    from undercount.models.blocks.design import Design

_ITERATIONS = 40


@dataclass(frozen=True)
class Quadratic:
    """The log-density `pull`·x − x·`precision`·x / 2. Leading axes, if any, are strata."""

    precision: Array
    pull: Array

    def __add__(self, other: Quadratic) -> Quadratic:
        return Quadratic(self.precision + other.precision, self.pull + other.pull)

    def summed(self) -> Quadratic:
        return Quadratic(self.precision.sum(0), self.pull.sum(0))

    def loosened(self, spreads: Array) -> Quadratic:
        """Averaged over normal deviations of the first coordinates, with these spreads."""
        k = len(spreads)
        gain = self.precision[..., :k] @ self.covariance_of_deviations(spreads)
        precision = self.precision - gain @ self.precision[..., :k, :]
        return Quadratic(precision, self.pull - _times(gain, self.pull[..., :k]))

    def covariance_of_deviations(self, spreads: Array) -> Array:
        k = len(spreads)
        return np.linalg.inv(self.precision[..., :k, :k] + np.diag(spreads**-2.0))

    def inputs(self, name: str, k: int) -> dict[str, Array]:
        """What the first `k` coordinates' distribution needs, given the others."""
        return {
            f"{name}_precision": self.precision[..., :k, :k],
            f"{name}_coupling": self.precision[..., :k, k:],
            f"{name}_pull": self.pull[..., :k],
        }


@dataclass(frozen=True)
class StrataWhitening(Whitening):
    """`symbols` are the shared terms. Each `Quadratic` is over the `rates` and then those."""

    rates: tuple[str, ...]
    prior: Quadratic
    likelihoods: Quadratic

    def data(self) -> dict[str, Array]:
        k = len(self.rates)
        return super().data() | self.prior.inputs("centre", k) | self.likelihoods.inputs("own", k)

    def rates_at(
        self, z: Tensor, shared: Tensor, spreads: Tensor, inputs: Values
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The centres, the rates `[stratum, rate]`, and the log of the map's Jacobian.

        The first row of `z` is for the centres, and each other for a stratum.
        """
        k, tightness = len(self.rates), 1 / (spreads * spreads)
        diagonal, strata = np.eye(k) * tightness, len(self.likelihoods.pull)
        own_pull = inputs["own_pull"] - _times(inputs["own_coupling"], shared)
        own_root = _root_of_inverse(inputs["own_precision"] + diagonal, k)
        covariances = (own_root[:, :, :, None] * own_root[:, :, None, :]).sum((0, 1))
        means = _times(own_root.mT, _times(own_root, own_pull)).sum(0)

        evidence = strata * diagonal - tightness[:, None] * covariances * tightness
        root = _root_of_inverse(inputs["centre_precision"] + evidence, k)
        pull = inputs["centre_pull"] - _times(inputs["centre_coupling"], shared) + tightness * means
        centres = _times(root.mT, _times(root, pull) + z[0])

        position = _times(own_root, own_pull) + _times(own_root, tightness * centres) + z[1:]
        log_jacobian = _log_determinant(root, k) + _log_determinant(own_root, k).sum()
        return centres, _times(own_root.mT, position), log_jacobian


def _times(matrix: Tensor, vector: Tensor) -> Tensor:
    return (matrix * vector[..., None, :]).sum(-1)


def _root_of_inverse(precision: Tensor, k: int) -> Tensor:
    """The inverse of its Cholesky factor, written out since k is small."""
    lower: dict[tuple[int, int], Tensor] = {}
    inverse: dict[tuple[int, int], Tensor] = {}
    for i in range(k):
        for j in range(i):
            known = sum(lower[i, m] * lower[j, m] for m in range(j))
            lower[i, j] = (precision[..., i, j] - known) * inverse[j, j]
        inverse[i, i] = 1 / pt.sqrt(precision[..., i, i] - sum(lower[i, m] ** 2 for m in range(i)))
        for j in range(i):
            inverse[i, j] = -inverse[i, i] * sum(lower[i, m] * inverse[m, j] for m in range(j, i))
    zero = pt.zeros_like(inverse[0, 0])
    rows = [pt.stack([inverse.get((i, j), zero) for j in range(k)], axis=-1) for i in range(k)]
    return pt.stack(rows, axis=-2)


def _log_determinant(triangular: Tensor, k: int) -> Tensor:
    return pt.log(pt.prod(pt.stack([triangular[..., j, j] for j in range(k)], axis=-1), axis=-1))


def whiten_strata(design: Design, scale: str) -> StrataWhitening | None:
    """As `whiten`, for a design under partial pooling."""
    from scipy.linalg import eigh

    covered = coverable(design, scale)
    rates = [p for p in covered if design.scatters(p)]
    shared = [p for p in covered if p not in rates]
    if not (rates and shared):
        return None
    firm, loose, pull = normal_prior(design, [*rates, *shared], scale)
    usual = Quadratic(firm + loose / USUAL_SCALE**2, pull)
    likelihoods, spreads = _normal_likelihoods(design, rates, shared, usual)

    prior, k = Quadratic(firm, pull), len(rates)
    whole = likelihoods.loosened(spreads).summed() + prior
    top = whole.loosened(np.full(k, np.inf))  # which integrates the centres out
    looseness, basis = eigh(loose[k:, k:], (top.precision + loose)[k:, k:])
    return StrataWhitening(
        symbols=tuple(p.symbol for p in shared),
        scale=scale,
        basis=basis,
        looseness=looseness.clip(0, 1 - 1e-9),
        pull=top.pull[k:] @ basis,
        rates=tuple(p.symbol for p in rates),
        prior=prior,
        likelihoods=likelihoods,
    )


def _normal_likelihoods(
    design: Design, rates: list[Parameter], shared: list[Parameter], prior: Quadratic
) -> tuple[Quadratic, Array]:
    """Each stratum's likelihood near the joint mode, and the spreads that suit that mode.

    Fisher scoring finds the mode, and between its steps EM updates the spreads.
    """
    strata, k = _Strata(design, [*rates, *shared]), len(rates)
    points, spreads = np.zeros((design.tables, k + len(shared))), np.full(k, 0.5)
    for _ in range(_ITERATIONS):
        likelihoods = strata.near(points)
        whole = likelihoods.loosened(spreads).summed() + prior
        common = np.linalg.solve(whole.precision, whole.pull)
        covariances = likelihoods.covariance_of_deviations(spreads)
        scores = likelihoods.pull - likelihoods.precision @ common
        deviations = _times(covariances, scores[:, :k])
        squares = deviations**2 + np.einsum("sjj->sj", covariances)
        spreads = np.sqrt((squares.sum(0) + 0.1) / (design.tables + 1))
        step = common + np.pad(deviations, ((0, 0), (0, len(shared)))) - points
        points += step / np.maximum(np.ptp(step @ strata.matrix.T, axis=1, keepdims=True) / 2, 1)
    return likelihoods, spreads


class _Strata:
    """The counts of every stratum, and the log-linear terms of every pattern."""

    def __init__(self, design: Design, covered: list[Parameter]) -> None:
        counts, rows = design.counts, rows_of(design.counts)
        patterns = all_patterns(len(counts.lists))
        self.matrix, self.offset = log_linear_terms(design, covered)
        working = np.zeros((design.tables, len(counts.lists)), bool)
        np.logical_or.at(working, rows.stratum, operating(design.model, counts, rows))
        # `[stratum, pattern]`: what the pattern shows on the lists that operated there
        self.shown = pattern_codes(patterns) & pattern_codes(working)[:, None]
        self.complete = bool(working.all())
        self.x = np.zeros(self.shown.shape)
        self.x[:, len(patterns) - pattern_codes(counts.patterns)] = counts.table

    def near(self, points: Array) -> Quadratic:
        """Each stratum's log-likelihood, given the number seen, around its row of `points`."""
        logs = points @ self.matrix.T + self.offset
        chances = np.exp(np.maximum(logs - logs.max(1, keepdims=True), -200))
        terms = np.broadcast_to(self.matrix, (len(points), *self.matrix.shape))
        if not self.complete:  # patterns that show alike have their average terms
            alike = (self.shown[:, :, None] == self.shown[:, None, :]) * chances[:, None, :]
            terms = alike @ terms / alike.sum(-1, keepdims=True)
        shares = chances * (self.shown > 0)
        shares /= shares.sum(1, keepdims=True) + 1e-300
        centred = terms - shares[:, None, :] @ terms
        fitted = shares * self.x.sum(1, keepdims=True)
        information = (centred.mT * fitted[:, None, :]) @ centred
        return Quadratic(information, _times(centred.mT, self.x) + _times(information, points))
