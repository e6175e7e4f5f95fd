"""Programs of users' own models, which are trusted only once checked.

Importing this imports PyTensor.
"""

from __future__ import annotations

import warnings
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from undercount import progress
from undercount.inference.engine.agreement import agrees
from undercount.inference.engine.declaration import Declaration
from undercount.inference.engine.fallback import on_pytensor
from undercount.inference.engine.instructions import Unsupported
from undercount.inference.engine.lower import lower
from undercount.inference.engine.program import Inputs, Lowerable, Program
from undercount.lazy import Values
from undercount.models.blocks.design import Design

_KEPT = 512
_RECENT: OrderedDict[Hashable, Any] = OrderedDict()
_IDENTITIES: dict[int, object] = {}  # of the designs in use, by their `id`


def program_for(design: Design, key: object, graph: Callable[[], Lowerable], order: int) -> Program:
    """Kept in memory only, and only for as long as the model's formulas stay the same."""

    name, identity = design.model.name, _identity(design)

    def warn(reason: str) -> None:
        message = (
            f"The model {name} runs on PyTensor's own backend, because {reason}. That is slower, "
            "and the first fit may take a minute or two."
        )
        if (identity, "warned") not in _RECENT:
            warnings.warn(message, stacklevel=1)
            _RECENT[identity, "warned"] = True

    def build() -> Program:
        with progress.task(f"Compiling {name} (first use only)"):
            return checked(*graph(), order, warn)

    return _remembered((identity, key), build)


def checked(inputs: Inputs, outputs: Values, order: int, warn: Callable[[str], None]) -> Program:
    """The machine's program if it has one that agrees with PyTensor, and otherwise PyTensor's."""
    try:
        program = lower(inputs, outputs, order)
    except Unsupported as what:
        warn(f"it uses {what}")
    except Exception:  # whether the graph is sound is for PyTensor to say
        warn("the fast engine cannot unroll it")
    else:
        if agrees(program, inputs, outputs):
            return program
        warn("the fast engine does not give PyTensor's numbers for it")
    return on_pytensor(inputs, outputs, order)


def _identity(design: Design) -> object:
    """A token that designs share if their models declare the same.

    Every fit makes its own design, so the formulas are read again for each fit.
    """
    if id(design) not in _IDENTITIES:
        declaration = Declaration(design.own)
        options = {k: x for k, x in design.model.to_dict().items() if k not in ("priors", "fixed")}
        token = _remembered((declaration.signature(), repr(options)), object)
        settings = tuple((p.value, p.prior and p.prior.support) for p in design.own.parameters)
        _remembered((token, settings, design.pooled, design.tables), declaration.check)
        _IDENTITIES[id(design)] = token
        weakref.finalize(design, _IDENTITIES.pop, id(design))
    return _IDENTITIES[id(design)]


def _remembered[T](key: Hashable, make: Callable[[], T]) -> T:
    if key not in _RECENT:
        _RECENT[key] = make()
        while len(_RECENT) > _KEPT:
            _RECENT.popitem(last=False)
    _RECENT.move_to_end(key)
    found: T = _RECENT[key]
    return found
