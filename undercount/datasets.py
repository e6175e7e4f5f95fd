"""The bundled data sets, under their public name."""

from undercount.data.datasets import load, names

__all__ = ["load", "names"]
