"""Terms such as `A:B`, which name a relation between lists."""

from collections.abc import Sequence
from itertools import combinations

from undercount.errors import UndercountError, unknown

Term = tuple[int, ...]


def split(terms: str | Sequence[str]) -> tuple[str, ...]:
    parts = terms.split(",") if isinstance(terms, str) else terms
    return tuple(str(part).strip() for part in parts if str(part).strip())


def named_lists(terms: Sequence[str]) -> list[str]:
    """Stand-ins for the lists of a model that has no data yet."""
    names = dict.fromkeys(n.strip() for term in terms if ":" in term for n in term.split(":"))
    names.pop("", None)
    if names and all(name.isdecimal() and int(name) <= 10 for name in names):
        return [f"list{j + 1}" for j in range(max(2, *map(int, names)))]
    return list(names) if len(names) > 1 else [*names, "list1", "list2", "list3"]


def resolve(terms: Sequence[str], lists: Sequence[str], ordered: bool) -> list[Term]:
    """Each term as list positions. A list goes by its name, or by its number counted from 1."""
    found: list[Term] = []
    for term in terms:
        if term == "pairs":
            found += combinations(range(len(lists)), 2)
            continue
        positions = _positions(term, lists)
        if len(set(positions)) < max(len(positions), 2):
            raise UndercountError(
                f"The term {term!r} needs two or more different lists, as in A:B."
            )
        found.append(positions if ordered else tuple(sorted(positions)))
    return list(dict.fromkeys(found))


def _positions(term: str, lists: Sequence[str]) -> Term:
    """A list's own name may hold a colon, so the longest name that fits is taken."""
    parts = term.split(":")
    for end in range(len(parts), 0, -1):
        name = ":".join(parts[:end]).strip()
        numbered = name.isdecimal() and 1 <= int(name) <= len(lists)
        if name in lists or numbered:
            rest = _positions(":".join(parts[end:]), lists) if parts[end:] else ()
            return (lists.index(name) if name in lists else int(name) - 1, *rest)
    raise unknown(f"list in the term {term!r}:", parts[0].strip(), lists)


def term_name(term: Term, lists: Sequence[str]) -> str:
    return ":".join(lists[j] for j in term)
