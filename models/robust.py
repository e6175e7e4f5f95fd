"""The robust design: two lists that may cover different people, each kept for two periods."""

from dataclasses import dataclass, replace
from functools import partial
from os.path import commonprefix

from undercount.bibliography import cite
from undercount.data.counts import Array, Counts
from undercount.errors import NotApplicable, UndercountError
from undercount.lazy import Tensor, Values, pt
from undercount.messages import option
from undercount.models.blocks.design import Design
from undercount.models.blocks.hooks import Formula, blank
from undercount.models.blocks.model import Model
from undercount.models.blocks.parameters import Parameter, capture_rates
from undercount.models.blocks.priors import Prior

COVERED = (
    Parameter("N1", "people whom list 1 could find", "positive"),
    Parameter("N2", "people whom list 2 could find", "positive"),
    Parameter("N11", "people whom both lists could find", "positive"),
)
CLASSIC = Parameter("N_classic", "the classic estimate, which assumes equal coverage", "positive")


def robust_bias(n1: float, n2: float, n11: float, upsilon1: Tensor, upsilon2: Tensor) -> Values:
    """Large-sample bias of the robust and the classic estimator, for independent lists.

    Args:
        n1: The true number that list 1 covers.
        n2: That of list 2.
        n11: That of both.
        upsilon1: List 1's trap response.
        upsilon2: List 2's.

    Returns:
        The relative bias under the keys `robust` and `classic`.

    Example:
        >>> robust_bias(1100, 1100, 200, 0.8, 0.8)
        {'robust': 0.21875, 'classic': 2.025}
    """
    if not 0 < n11 <= min(n1, n2):
        raise UndercountError("n11 must be above 0, and at most the smaller of n1 and n2.")
    total = n1 + n2 - n11
    robust = n1 / upsilon1 + n2 / upsilon2 - n11 / upsilon1 / upsilon2
    return {"robust": (robust - total) / total, "classic": (n1 * n2 / n11 - total) / total}


def looks_robust(counts: Counts) -> bool:
    """Whether four lists are named like two lists in two periods, such as a1, a2, b1, b2."""
    if len(counts.lists) != 4:
        return False
    stems = [commonprefix(counts.lists[i : i + 2]) for i in (0, 2)]  # noqa: RUF071
    periods = [name.removeprefix(stems[j // 2]) for j, name in enumerate(counts.lists)]
    return all(stems) and stems[0] != stems[1] and periods[:2] == periods[2:]


def _given(p: Tensor, factor: Tensor, other: Tensor) -> tuple[Tensor, Tensor]:
    """An event's chance without and with another, which multiplies its overall chance `p`."""
    return p + p * (1 - factor) * other / pt.maximum(1 - other, 1e-300), factor * p


def _second_period(first: str, upsilon: str, v: Values) -> tuple[Tensor, Tensor]:
    """The most that period 2 can find: everyone not listed in period 1."""
    return 0, 1 / _given(1, v[upsilon], v[first])[0]


def _chances(v: Values) -> dict[str, tuple[Tensor, Tensor]]:
    second = _given(v["p4"], v["upsilon2"], v["p3"])
    return {
        "list 1, period 2": _given(v["p2"], v["upsilon1"], v["p1"]),
        "list 2, period 2": second,
        "shared, period 1": _given(v["p3"], v["delta"], v["p1"]),
        "shared, new": _given(second[0], v["delta"], v["p2"]),
        "shared, again": _given(second[1], v["delta"], v["p2"]),
    }


@dataclass(frozen=True, kw_only=True, repr=False)
class Robust(Model):
    r"""Two lists over two periods. The columns are list 1's two periods, then list 2's.

    Shares `cover` of the population can be found by both lists or by list 1 only, and the rest
    by list 2 only. `p` is each column's capture rate among those it covers. Being on a list in
    period 1 multiplies the chance of period 2 by `upsilon`, and being on list 1 multiplies the
    chance of list 2 in the same period by `delta`. Both are held at 1 unless given a value or a
    prior; the data can estimate `delta` but not `upsilon`.

    By `moments`, each list's periods give the number that it covers, N1 and N2. With n1, n2 and n11
    seen on list 1, list 2 and both:

    .. math::
        \hat N = N_1 + N_2 - \frac{n_{11} N_1 N_2}{n_1 n_2}

    Source: Hardouin and Viallefont (2001), after Pollock (1982).

    Example:
        >>> import undercount as uc
        >>> counts = uc.draw("robust-II-1", seed=1)  # of 2,000 people
        >>> 1500 < uc.fit(counts, uc.Robust(), method="moments").estimate < 2500
        True
    """

    name = "robust"
    takes_covariates = False
    assumes = "Lists cover different people"
    title = "robust design for two lists with two periods"
    citation = cite("{hardouin2001}, after {pollock1982}")
    lists = (4, 4)
    methods = (*Model.methods, "moments")
    dial = "upsilon"
    dial_values = (0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3)

    def parameters(self, counts: Counts) -> list[Parameter]:
        near_one = Prior("LogNormal", (0, 0.2))
        trap = "trap response: factor on period 2 for those listed in period 1"
        rates = capture_rates(counts.lists, "chance of joining {}, if covered")
        for j, upsilon in ((1, "upsilon1"), (3, "upsilon2")):
            span = partial(_second_period, f"p{j}", upsilon)
            rates[j] = replace(rates[j], span=span, given="for someone not in period 1")
        return [
            *rates,
            Parameter("cover1", "share whom both lists could find", "share", "both"),
            Parameter("cover2", "share whom only list 1 could find", "share", "list 1 only"),
            Parameter("upsilon1", trap, "positive", "list 1", near_one, 1.0),
            Parameter("upsilon2", trap, "positive", "list 2", near_one, 1.0),
            Parameter(
                "delta", "factor on list 2 for those on list 1", "positive", "", near_one, 1.0
            ),
        ]

    def cells(self, v: Values, h: Array, counts: Counts) -> Tensor:
        a1, a2, b1, b2 = h.T
        chance = _chances(v)

        def on(status: Array, p: Tensor) -> Tensor:
            return pt.switch(status, p, 1 - p)

        def after(status: Array, key: str) -> Tensor:
            return pt.switch(status, chance[key][1], chance[key][0])

        first = on(a1, v["p1"]) * on(a2, after(a1, "list 1, period 2"))
        second = on(b1, v["p3"]) * on(b2, after(b1, "list 2, period 2"))
        later = pt.switch(b1, after(a2, "shared, again"), after(a2, "shared, new"))
        both = first * on(b1, after(a1, "shared, period 1")) * on(b2, later)
        return (
            v["cover1"] * both
            + v["cover2"] * first * (b1 + b2 == 0)
            + (1 - v["cover1"] - v["cover2"]) * second * (a1 + a2 == 0)
        )

    def limits(self, v: Values) -> list[Tensor]:
        return [x for pair in _chances(v).values() for p in pair for x in (p, 1 - p)]

    def extras(self, counts: Counts) -> dict[Parameter, Formula]:
        first, second, both = COVERED
        return {
            first: lambda v: v["N"] * (v["cover1"] + v["cover2"]),
            second: lambda v: v["N"] * (1 - v["cover2"]),
            both: lambda v: v["N"] * v["cover1"],
            CLASSIC: lambda v: (
                v["N"] * (v["cover1"] + v["cover2"]) * (1 - v["cover2"]) / v["cover1"]
            ),
        }

    def confounded(self, design: Design) -> bool:
        return any(p.group == "upsilon" for p in design.free)

    def variants(self, counts: Counts) -> list[Model]:
        if not looks_robust(counts):
            raise NotApplicable(
                f"for two lists in two periods. If these are, name it in {option('models')}."
            )
        return [self]

    def example(self) -> Counts:
        return blank([f"list{j}_period{t}" for j in (1, 2) for t in (1, 2)])

    def assumption(self, counts: Counts) -> str:
        a1, a2, b1, b2 = counts.lists
        stated = " ".join([*self.priors, *(k for k, x in self.fixed.items() if x != 1)])
        periods = "linked by the trap response upsilon" if "upsilon" in stated else "independent"
        lists = "linked by delta" if "delta" in stated else "independent"
        return (
            f"{a1} and {a2} are two periods of one list, and {b1} and {b2} of another. Everyone "
            f"could be found by at least one of the two. A list's periods are {periods}, which "
            f"the data cannot check, and the lists are {lists}."
        )
