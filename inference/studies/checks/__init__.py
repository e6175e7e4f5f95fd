"""Tests of a model against the user's own counts."""
