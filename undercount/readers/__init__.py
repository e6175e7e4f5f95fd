"""Reading counts from files, frames and typed cells."""

from undercount.readers.read import read_counts
from undercount.readers.typed import parse_cells

__all__ = ["parse_cells", "read_counts"]
