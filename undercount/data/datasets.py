"""The published tables that the models were first shown on."""

from dataclasses import dataclass

from undercount.data.counts import Counts
from undercount.errors import unknown


@dataclass(frozen=True)
class _Dataset:
    description: str
    citation: str
    lists: tuple[str, ...]
    rows: dict[str, tuple[int, ...]]


_ORDER = {2: ("11", "10", "01"), 3: ("111", "110", "101", "011", "100", "010", "001")}
_CENSUS = (
    "Zaslavsky and Wolfgang (1993), Triple-system modeling of census, post-enumeration survey, "
    "and administrative-list data, Journal of Business and Economic Statistics 11, 279-288"
)
_BBM = "as tabulated by Chatterjee and Bhuyan, A New Capture-Recapture Model in Dual-record System"
_DATASETS = {
    "malaria": _Dataset(
        "Malaria cases in the Netherlands, 1996",
        "Van Hest, Smit and Verhave (2002), Underreporting of malaria incidence in the "
        "Netherlands: results from a capture-recapture study, Epidemiology and Infection 129, "
        "371-377",
        ("notification", "hospital", "laboratory"),
        {"": (123, 127, 94, 37, 189, 41, 54)},
    ),
    "census_r2": _Dataset(
        "US census coverage study: urban Black male renters aged 20 to 29",
        _CENSUS,
        ("census", "survey", "administrative"),
        {"": (58, 69, 12, 11, 41, 34, 43)},
    ),
    "census_r3": _Dataset(
        "US census coverage study: urban Black male renters aged 30 to 44",
        _CENSUS,
        ("census", "survey", "administrative"),
        {"": (72, 69, 7, 13, 32, 13, 43)},
    ),
    "encephalitis": _Dataset(
        "Encephalitis in England, November 2006 to October 2007, by age",
        f"Granerod and others (2013), {_BBM}",
        ("hospital", "study"),
        {"adult": (39, 290, 39), "children": (20, 78, 15)},
    ),
    "child_deaths": _Dataset(
        "Deaths of children under five in Gem, western Kenya, 2000 to 2001, by sex",
        f"Eisele and others (2003), {_BBM}",
        ("list1", "list2"),
        {"male": (30, 153, 8), "female": (15, 173, 7)},
    ),
    "voles": _Dataset(
        "Meadow voles at Patuxent, Maryland, 1981, by sex",
        "Wolter (1990), Capture-recapture estimation in the presence of a known sex ratio, "
        "Biometrics 46",
        ("first", "second"),
        {"male": (46, 20, 11), "female": (54, 5, 13)},
    ),
}


def names() -> list[str]:
    """The names that `load` accepts."""
    return list(_DATASETS)


def load(name: str) -> Counts:
    """A bundled table. Its `notes` are its description and its citation.

    >>> load("malaria").observed
    665
    """
    if name not in _DATASETS:
        raise unknown("data set", name, _DATASETS)
    data = _DATASETS[name]
    return Counts(
        data.lists,
        [[int(c) for c in pattern] for pattern in _ORDER[len(data.lists)]],
        list(data.rows.values()),
        [stratum for stratum in data.rows if stratum],
        (f"{data.description}.", f"Source: {data.citation}."),
    )
