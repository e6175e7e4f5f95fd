"""From a table of values to `Counts`: shapes, codings and what is too ambiguous to read."""
