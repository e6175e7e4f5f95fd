"""The parts of `make validate`."""
