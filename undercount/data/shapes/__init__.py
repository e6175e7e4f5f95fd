"""The layouts that tables come in, and how each adds up to `Counts`."""
