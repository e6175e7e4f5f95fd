"""The published tables that the models were first shown on."""

from dataclasses import dataclass

from undercount.bibliography import SOURCES
from undercount.data.counts import Counts
from undercount.errors import unknown


@dataclass(frozen=True)
class _Dataset:
    description: str
    source: str  # its key in the bibliography
    lists: tuple[str, ...]
    rows: dict[str, tuple[int, ...]]
    tabulated_by: str = ""


_ORDER = {2: ("11", "10", "01"), 3: ("111", "110", "101", "011", "100", "010", "001")}
_DATASETS = {
    "malaria": _Dataset(
        "Malaria cases in the Netherlands, 1996",
        "vanhest2002",
        ("notification", "hospital", "laboratory"),
        {"": (123, 127, 94, 37, 189, 41, 54)},
    ),
    "census_r2": _Dataset(
        "US census coverage study: urban Black male renters aged 20 to 29",
        "zaslavsky1993",
        ("census", "survey", "administrative"),
        {"": (58, 69, 12, 11, 41, 34, 43)},
    ),
    "census_r3": _Dataset(
        "US census coverage study: urban Black male renters aged 30 to 44",
        "zaslavsky1993",
        ("census", "survey", "administrative"),
        {"": (72, 69, 7, 13, 32, 13, 43)},
    ),
    "encephalitis": _Dataset(
        "Encephalitis in England, November 2006 to October 2007, by age",
        "granerod2013",
        ("hospital", "study"),
        {"adult": (39, 290, 39), "children": (20, 78, 15)},
        "chatterjee2017",
    ),
    "child_deaths": _Dataset(
        "Deaths of children under five in Gem, western Kenya, 2000 to 2001, by sex",
        "eisele2003",
        ("list1", "list2"),
        {"male": (30, 153, 8), "female": (15, 173, 7)},
        "chatterjee2017",
    ),
    "voles": _Dataset(
        "Meadow voles at Patuxent, Maryland, 1981, by sex",
        "wolter1990",
        ("first", "second"),
        {"male": (46, 20, 11), "female": (54, 5, 13)},
    ),
}


def names() -> list[str]:
    """The names that `load` accepts.

    Returns:
        The names.

    Example:
        >>> names()[0]
        'malaria'
    """
    return list(_DATASETS)


def load(name: str) -> Counts:
    """A bundled table.

    Args:
        name: One of `names()`.

    Returns:
        The `Counts`. Its `notes` are its description and its source.

    Example:
        >>> load("malaria").observed
        665
    """
    if name not in _DATASETS:
        raise unknown("data set", name, _DATASETS)
    data = _DATASETS[name]
    table = f" As tabulated by {SOURCES[data.tabulated_by].short}." if data.tabulated_by else ""
    return Counts(
        data.lists,
        [[int(c) for c in pattern] for pattern in _ORDER[len(data.lists)]],
        list(data.rows.values()),
        [stratum for stratum in data.rows if stratum],
        (f"{data.description}.", f"Source: {SOURCES[data.source].full}{table}"),
    )
