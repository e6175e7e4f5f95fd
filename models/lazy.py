"""PyTensor and PyMC, imported at first use, so that declaring or printing a model is instant."""

from importlib import import_module
from typing import Any

Tensor = Any
Values = dict[str, Tensor]


class _Lazy:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


pt: Any = _Lazy("pytensor.tensor")
pm: Any = _Lazy("pymc")
