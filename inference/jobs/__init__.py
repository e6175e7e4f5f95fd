"""A fit as independent jobs: where they run, and the checkpoint that records them."""
