"""The Trivariate Bernoulli models."""

from dataclasses import dataclass
from typing import ClassVar

from undercount.bibliography import cite
from undercount.data.counts import Counts
from undercount.errors import NotApplicable
from undercount.messages import option
from undercount.models.blocks.model import Model
from undercount.models.blocks.terms import Term
from undercount.models.mbm import Copying

_COPIES = {"alpha1": (0, 1), "alpha2": (1, 2), "alpha3": (0, 2), "alpha4": (0, 1, 2)}


@dataclass(frozen=True, kw_only=True, repr=False)
class TBM(Copying):
    r"""The Trivariate Bernoulli model: shares of people copy their status between three lists.

    `alpha1` copy list 1 to 2, `alpha2` copy 2 to 3, `alpha3` copy 1 to 3, and `alpha4` copy 1 to
    both. The rest, α0, join list j with probability `p[j]`. There are more parameters than cells,
    so the answer leans on the prior unless one is fixed. The other cells follow as this one does:

    .. math::
        p_{111} = \alpha_0 p_1 p_2 p_3 + \alpha_1 p_1 p_3
        + (\alpha_2 + \alpha_3) p_1 p_2 + \alpha_4 p_1

    Source: Chatterjee and Bhuyan (2019).

    Args:
        direction: `prone` if the shares copy a status, or `averse` if they take its opposite.

    Example:
        >>> import undercount as uc
        >>> malaria = uc.datasets.load("malaria")
        >>> round(uc.fit(malaria, uc.TBM(fixed={"alpha3": 0}), method="mle").estimate)
        775
    """

    name = "tbm"
    title = "full Trivariate Bernoulli model"
    citation = cite("{chatterjee2019}")
    lists = (3, 3)
    dial = "alpha4"
    absent: ClassVar[dict[str, tuple[str, ...]]] = {"prone": (), "averse": ()}

    def copies(self, counts: Counts) -> dict[str, Term]:
        return {s: term for s, term in _COPIES.items() if s not in self.absent[self.direction]}

    def variants(self, counts: Counts) -> list[Model]:
        if counts.covariates and not self.absent[self.direction]:
            raise NotApplicable(f"slow to sample with covariates. Name it in {option('models')}.")
        return [self]


@dataclass(frozen=True, kw_only=True, repr=False)
class TBM1(TBM):
    r"""The TBM without `alpha3`, for lists in time order. Its averse form lacks `alpha4` too.

    .. math::
        p_{111} = \alpha_0 p_1 p_2 p_3 + \alpha_1 p_1 p_3 + \alpha_2 p_1 p_2 + \alpha_4 p_1

    Source: Chatterjee and Bhuyan (2019).

    Args:
        direction: `prone` if the shares copy a status, or `averse` if they take its opposite.

    Example:
        >>> import undercount as uc
        >>> round(uc.fit(uc.datasets.load("malaria"), uc.TBM1(), method="mle").estimate)
        775
    """

    name = "tbm1"
    title = "Trivariate Bernoulli model for lists in time order"
    dial = "alpha1"
    absent: ClassVar = {"prone": ("alpha3",), "averse": ("alpha3", "alpha4")}


@dataclass(frozen=True, kw_only=True, repr=False)
class TBM2(TBM):
    r"""The TBM without `alpha4`: lists depend on each other in pairs only.

    .. math::
        p_{111} = \alpha_0 p_1 p_2 p_3 + \alpha_1 p_1 p_3 + (\alpha_2 + \alpha_3) p_1 p_2

    Source: Chatterjee and Bhuyan (2019).

    Args:
        direction: `prone` if the shares copy a status, or `averse` if they take its opposite.

    Example:
        >>> import undercount as uc
        >>> malaria = uc.datasets.load("malaria")
        >>> round(uc.fit(malaria, uc.TBM2(), method="conditional").estimate)
        829
    """

    name = "tbm2"
    title = "Trivariate Bernoulli model with pairwise dependence"
    dial = "alpha1"
    absent: ClassVar = {"prone": ("alpha4",), "averse": ("alpha4",)}
