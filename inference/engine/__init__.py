"""Runs PyTensor graphs as flat programs of scalar arithmetic.

The graphs here are tiny and are evaluated millions of times, so compile time and the overhead of
each call outweigh the arithmetic. `lower` unrolls a graph onto a `tape`, which differentiates it
and yields a `program`: plain arrays that `cache` keeps on disk. One Numba `machine` runs every
program, so a new model needs no native compilation and a warm start needs no PyTensor.

A user's `own` model is not taken on trust. Its `declaration` is read again for every fit, and its
programs must be in `agreement` with PyTensor. Otherwise they get a `fallback` on PyTensor itself.
"""
