"""Log-linear models for any number of lists."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from undercount.bibliography import cite
from undercount.data.counts import Array, Counts, all_patterns, pattern_codes
from undercount.errors import FitWarning
from undercount.lazy import Tensor, Values
from undercount.models.blocks.design import Design
from undercount.models.blocks.factors import design_matrix, log_linear_factors
from undercount.models.blocks.hooks import blank
from undercount.models.blocks.model import Model
from undercount.models.blocks.parameters import Parameter
from undercount.models.blocks.priors import Prior
from undercount.models.blocks.terms import Term, named_lists, resolve, split, term_name


def escapes(matrix: Array, seen: Array) -> tuple[bool, bool]:
    """Whether the number unseen can run to infinity, and to zero, at no cost in likelihood.

    The likelihood does not fall along a direction of the coefficients that keeps every cell
    with a count and raises no empty one. Linear programming looks for one that moves the
    intercept, which is the log of the number unseen.
    """
    from scipy.optimize import linprog

    width = matrix.shape[1]
    if np.linalg.matrix_rank(matrix[seen]) == np.linalg.matrix_rank(
        np.vstack([matrix[seen], np.eye(width)[-1]])
    ):
        return False, False
    up, down = (
        linprog(
            -sign * np.eye(width)[-1],
            A_ub=matrix[~seen] if not seen.all() else None,
            b_ub=np.zeros((~seen).sum()) if not seen.all() else None,
            A_eq=matrix[seen],
            b_eq=np.zeros(seen.sum()),
            bounds=[(None, None)] * (width - 1) + [(-1, 1)],
        ).fun
        for sign in (1, -1)
    )
    return bool(up is not None and up < -0.5), bool(down is not None and down < -0.5)


def effects(counts: Counts, interactions: Sequence[Term]) -> dict[str, Term]:
    k = len(counts.lists)
    terms = [*((j,) for j in range(k)), *interactions]
    separator = "" if k < 10 else "_"
    return {"u" + separator.join(str(j + 1) for j in term): term for term in terms}


def coefficients(counts: Counts, interactions: Sequence[Term]) -> list[Parameter]:
    found = []
    for symbol, term in effects(counts, interactions).items():
        name = term_name(term, counts.lists)
        if len(term) == 1:
            meaning, prior = f"log odds of joining {name} alone", Prior("Logistic", (0, 1))
            found.append(Parameter(symbol, meaning, "real", name, prior, column=term[0]))
        else:
            meaning = "log odds ratio" if len(term) == 2 else "higher-order interaction"
            found.append(Parameter(symbol, meaning, "real", name, Prior("Normal", (0, 2))))
    return found


@dataclass(frozen=True, kw_only=True, repr=False)
class LogLinear(Model):
    r"""A log-linear model, in which chosen lists interact.

    A pattern h has a 0 or 1 for each list. exp(`u[A:B]`) is the odds ratio between A and B among
    people alike on the other lists.

    .. math::
        \log p(h) = c + \sum_j u_j h_j + \sum_{j:k \in \text{terms}} u_{jk} h_j h_k

    Source: Fienberg (1972).

    Args:
        terms: The interactions: `"A:B,C:D"`, or `"pairs"` for all pairs.

    Example:
        >>> import undercount as uc
        >>> model = uc.LogLinear(terms="notification:hospital,hospital:laboratory")
        >>> round(uc.fit(uc.datasets.load("malaria"), model, method="conditional").estimate, 1)
        773.6
    """

    terms: str | Sequence[str] = ()

    name = "loglinear"
    assumes = "Lists interact"
    title = "log-linear model"
    citation = cite("{fienberg1972}")

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", split(self.terms))
        super().__post_init__()

    def interactions(self, counts: Counts) -> list[Term]:
        return resolve(split(self.terms), counts.lists, ordered=False)

    def effects(self, counts: Counts) -> dict[str, Term]:
        """Each coefficient's symbol and term: the lists, then the interactions."""
        return effects(counts, self.interactions(counts))

    def parameters(self, counts: Counts) -> list[Parameter]:
        return coefficients(counts, self.interactions(counts))

    def log_factors(self, v: Values, counts: Counts) -> Tensor:
        matrix = self.exponents(all_patterns(len(counts.lists)), counts)
        return log_linear_factors([v[symbol] for symbol in self.effects(counts)], matrix)

    def exponents(self, patterns: Array, counts: Counts) -> Array:
        return design_matrix(patterns, list(self.effects(counts).values()))

    def _free_columns(self, design: Design) -> tuple[Array, Array]:
        patterns = all_patterns(len(design.counts.lists))
        free = [p.value is None for p in design.parameters]
        seen = np.isin(pattern_codes(patterns), pattern_codes(design.counts.patterns))
        return design.exponents(patterns)[:, [*free, True]], seen

    def confounded(self, design: Design) -> bool:
        matrix, _ = self._free_columns(design)
        return design.size.value is None and bool(np.linalg.matrix_rank(matrix) < matrix.shape[1])

    def void(self, design: Design) -> FitWarning | None:
        up, down = escapes(*self._free_columns(design))
        if not up:
            return None
        if down:
            return FitWarning(
                "not_identified",
                "The model is not identified by this table: with these empty cells, every value "
                "of N fits equally well. Drop an interaction, or merge lists.",
            )
        return FitWarning(
            "unbounded",
            "No finite estimate exists: the overlaps that this model would estimate N from are "
            "empty, so the likelihood keeps rising with N. Drop an interaction, or merge lists.",
        )

    def example(self) -> Counts:
        return blank(named_lists(split(self.terms)))

    def assumption(self, counts: Counts) -> str:
        names = [term_name(term, counts.lists) for term in self.interactions(counts)]
        if not names:
            return "The lists are independent."
        pairs = "every pair" if self.terms == ("pairs",) else ", ".join(names)
        return (
            f"The lists depend on each other only through these interactions: {pairs}. Each is "
            "as strong among the unseen as among the seen."
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class LLM2(LogLinear):
    r"""The log-linear model of three lists in time order, with the interactions 1:2 and 2:3.

    The conditional estimate of the number unseen has a closed form.

    .. math::
        \hat x_{000} = x_{100} x_{001} / x_{101}

    Source: Fienberg (1972).

    Example:
        >>> import undercount as uc
        >>> malaria = uc.datasets.load("malaria")
        >>> round(uc.fit(malaria, uc.LLM2(), method="conditional").estimate)
        774
    """

    terms: str | Sequence[str] = field(default=(), init=False)

    name = "llm2"
    title = "log-linear model for lists in time order"
    lists = (3, 3)

    def interactions(self, counts: Counts) -> list[Term]:
        return [(0, 1), (1, 2)]


@dataclass(frozen=True, kw_only=True, repr=False)
class LLM1(LLM2):
    r"""The log-linear model of three lists with every pairwise interaction.

    The three-way one, `u123`, is held at zero. The conditional estimate of the number unseen has a
    closed form.

    .. math::
        \hat x_{000} = \frac{x_{111} x_{100} x_{010} x_{001}}{x_{110} x_{101} x_{011}}

    Source: Fienberg (1972).

    Example:
        >>> import undercount as uc
        >>> malaria = uc.datasets.load("malaria")
        >>> round(uc.fit(malaria, uc.LLM1(), method="conditional").estimate)
        782
    """

    name = "llm1"
    title = "log-linear model with every pairwise interaction"
    dial = "u123"

    def interactions(self, counts: Counts) -> list[Term]:
        return [(0, 1), (0, 2), (1, 2), (0, 1, 2)]

    def parameters(self, counts: Counts) -> list[Parameter]:
        *rest, three_way = super().parameters(counts)
        return [*rest, replace(three_way, value=0.0)]

    def assumption(self, counts: Counts) -> str:
        stated = "u123" in self.priors or self.fixed.get("u123", 0) != 0
        return (
            "Any two lists may depend on each other, "
            + (
                "and the third changes their odds ratio by the factor exp(u123). "
                if stated
                else "equally strongly whether or not a person is on the third. "
            )
            + "The data cannot check this."
        )
