"""Reading counts from files, frames and typed cells."""

from undercount.data.read import read_counts
from undercount.data.typed import parse_cells

__all__ = ["parse_cells", "read_counts"]
