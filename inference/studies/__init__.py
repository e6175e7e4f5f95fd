"""Analyses that fit many times over, one folder each."""
