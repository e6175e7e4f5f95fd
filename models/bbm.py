"""The Bivariate Bernoulli models, for one two-list table or two strata."""

from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

from undercount.bibliography import cite
from undercount.data.counts import Array, Counts
from undercount.errors import FitWarning, unknown
from undercount.lazy import Tensor, Values, pt
from undercount.models.blocks.design import Design
from undercount.models.blocks.hooks import Formula, Ridge, blank
from undercount.models.blocks.parameters import Parameter, capture_rates, require_range
from undercount.models.blocks.ridges import bbm_ridge
from undercount.models.blocks.terms import Term
from undercount.models.mbm import Copying, copy_cells

_PHI = "the same dependence as Mtb's phi"


def phi_from_alpha(alpha: Tensor, p2: Tensor, averse: bool = False) -> Tensor:
    """Mtb's `phi` for a BBM with this `alpha` and `p2`. Takes numbers, arrays or tensors.

    Args:
        alpha: The share of people who copy their status.
        p2: The second list's rate among the rest.
        averse: Whether the share takes the opposite status.

    Returns:
        `phi`, of the same shape.

    Example:
        >>> import undercount as uc
        >>> round(uc.phi_from_alpha(0.2, 0.5), 3)
        1.5
    """
    require_range("alpha", alpha, 0, 1)
    require_range("p2", p2, 0, 1)
    unprompted = (1 - alpha) * p2
    return unprompted / (alpha + unprompted) if averse else 1 + alpha / unprompted


def independent_stratum(name: str | None, counts: Counts) -> int:
    """The position of the stratum whose lists are independent: the last unless named."""
    if name is not None and name not in counts.strata:
        raise unknown("stratum", name, counts.strata)
    return 1 if name is None else counts.strata.index(name)


def two_strata(independent: str | None) -> Counts:
    other = "stratum1" if independent != "stratum1" else "stratum2"
    return blank(["list1", "list2"], 2 if independent is None else [other, independent])


def known_ratio(ratio: float | None, counts: Counts) -> str:
    first, second = counts.strata
    return "" if ratio is None else f" The size of {first} is {ratio:g} times that of {second}."


@dataclass(frozen=True, kw_only=True, repr=False)
class BBM(Copying):
    r"""The Bivariate Bernoulli model, of two lists.

    A share `alpha` of people repeat their list 1 status on list 2, and the rest join it with
    probability `p2`. One table cannot estimate `alpha`: give it a prior or a value.

    .. math::
        p_{11} = \alpha p_1 + (1 - \alpha) p_1 p_2, \quad p_{10} = (1 - \alpha) p_1 (1 - p_2),
        \quad p_{01} = (1 - \alpha)(1 - p_1) p_2

    Source: Chatterjee and Bhuyan (2017).

    Args:
        direction: `prone` if the shares copy a status, or `averse` if they take its opposite.

    Example:
        >>> import undercount as uc
        >>> males = uc.datasets.load("voles").stratum("male")
        >>> round(uc.fit(males, uc.BBM(fixed={"alpha": 0.1}), method="conditional").estimate, 1)
        84.4
    """

    name = "bbm"
    title = "Bivariate Bernoulli model"
    citation = cite("{chatterjee2017}")
    lists = (2, 2)
    dial = "alpha"

    def copies(self, counts: Counts) -> dict[str, Term]:
        return {"alpha": (0, 1)}

    def parameters(self, counts: Counts) -> list[Parameter]:
        *rates, share = super().parameters(counts)
        return [*rates, Parameter("alpha", share.meaning)]

    def extras(self, counts: Counts) -> dict[Parameter, Formula]:
        return {Parameter("phi", _PHI, "positive"): partial(self._phi, "p2")}

    def _phi(self, rate: str, v: Values) -> Tensor:
        return phi_from_alpha(v["alpha"], v[rate], self.averse)

    def ridge(self, counts: Counts) -> Ridge | None:
        return partial(bbm_ridge, averse=self.averse, rates=("p2",))


@dataclass(frozen=True, kw_only=True, repr=False)
class BBM2(BBM):
    r"""Model II of the BBM: two strata share `p1` and `alpha`, and differ in `p2`.

    It is identified only as far as the two `p2` differ.

    .. math::
        p_{11}^{(s)} = \alpha p_1 + (1 - \alpha) p_1 p_2^{(s)} \quad \text{in stratum } s

    Source: Chatterjee and Bhuyan (2017).

    Args:
        ratio: The first stratum's size over the second's, if it is known.
        direction: `prone` if the shares copy a status, or `averse` if they take its opposite.

    Example:
        >>> import undercount as uc
        >>> voles = uc.datasets.load("voles")
        >>> round(uc.fit(voles, uc.BBM2(ratio=1.15), method="mle").estimate)
        155
    """

    ratio: float | None = None

    name = "bbm2"
    title = "Bivariate Bernoulli model II, with one dependence for two strata"
    strata = 2
    methods = (*BBM.methods, "moments")

    def dependent(self, counts: Counts) -> tuple[bool, ...]:
        return True, True

    def parameters(self, counts: Counts) -> list[Parameter]:
        second = counts.lists[1]
        rates = [
            Parameter(
                f"p2_{s + 1}",
                f"chance of joining {second} unprompted, in {name}",
                index=f"{second}, {name}",
                column=1,
            )
            for s, name in enumerate(counts.strata)
        ]
        return [capture_rates(counts.lists)[0], *rates, super().parameters(counts)[-1]]

    def cells(self, v: Values, h: Array, counts: Counts) -> Tensor:
        tables = []
        for s, dependent in enumerate(self.dependent(counts)):
            shares = [((0, 1), v["alpha"])] if dependent else []
            tables.append(copy_cells(h, [v["p1"], v[f"p2_{s + 1}"]], shares, self.averse))
        return pt.stack(tables)

    def extras(self, counts: Counts) -> dict[Parameter, Formula]:
        return {
            Parameter(f"phi{s + 1}", _PHI, "positive", name): partial(self._phi, f"p2_{s + 1}")
            for s, name in enumerate(counts.strata)
            if self.dependent(counts)[s]
        }

    def ridge(self, counts: Counts) -> Ridge | None:
        both = all(self.dependent(counts))
        return partial(bbm_ridge, averse=self.averse, rates=("p2_1", "p2_2")) if both else None

    def structure(self, counts: Counts) -> object:
        return self.direction, self.dependent(counts)

    def assumption(self, counts: Counts) -> str:
        first, second = counts.lists
        verb = "reverse" if self.averse else "repeat"
        kinds = dict(zip(self.dependent(counts), counts.strata, strict=True))
        who = (
            f"In {kinds[False]} the lists are independent; in {kinds[True]} a share"
            if False in kinds
            else "In both, the same share"
        )
        return (
            f"{first} covers both strata equally well. {who} of people {verb} their {first} "
            f"status on {second}.{known_ratio(self.ratio, counts)}"
        )

    def concerns(self, design: Design) -> list[FitWarning]:
        counts = design.counts
        on_first = counts.table @ counts.patterns[:, 0]
        on_both = counts.table @ counts.patterns.all(axis=1)
        if design.held or not (all(self.dependent(counts)) and on_first.all()):
            return []
        rates, pooled = on_both / on_first, on_both.sum() / on_first.sum()
        noise = (pooled * (1 - pooled) * (1 / on_first).sum()) ** 0.5
        if abs(rates[0] - rates[1]) > NormalDist().inv_cdf(0.975) * noise:
            return []
        message = (
            f"{counts.lists[1]} finds people at rates that do not clearly differ between the "
            f"strata ({rates[0]:.0%} and {rates[1]:.0%} of those on {counts.lists[0]}). bbm2 "
            "learns the dependence only from that difference, so do not rely on its estimate. Fix "
            "alpha, or use bbm1."
        )
        return [FitWarning("not_identified", message)]


@dataclass(frozen=True, kw_only=True, repr=False)
class BBM1(BBM2):
    r"""Model I of the BBM: two strata share `p1`, and in one of them, B, `alpha` is zero.

    .. math::
        p_{11}^{A} = \alpha p_1 + (1 - \alpha) p_1 p_2^{A}, \quad p_{11}^{B} = p_1 p_2^{B}

    Source: Chatterjee and Bhuyan (2017).

    Args:
        independent: The stratum in which the lists are independent. By default the last.
        ratio: The first stratum's size over the second's, if it is known.
        direction: `prone` if the shares copy a status, or `averse` if they take its opposite.

    Example:
        >>> import undercount as uc
        >>> fit = uc.fit(uc.datasets.load("child_deaths"), uc.BBM1(), method="moments")
        >>> round(fit.strata["male"].estimate, 1)
        268.4
    """

    independent: str | None = None

    name = "bbm1"
    title = "Bivariate Bernoulli model I, with one independent stratum"

    def dependent(self, counts: Counts) -> tuple[bool, ...]:
        return tuple(s != independent_stratum(self.independent, counts) for s in range(2))

    def example(self) -> Counts:
        return two_strata(self.independent)
