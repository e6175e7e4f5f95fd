"""Doubt about the data themselves: errors of linkage, and pooling over versions."""
