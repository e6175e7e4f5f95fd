"""What record linkage writes: clusters, merges, and scored pairs."""
