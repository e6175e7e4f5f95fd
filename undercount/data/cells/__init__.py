"""A table of text, and what one cell can mean: a mark, a number or a date."""
