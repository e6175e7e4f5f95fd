"""The checks that every reading passes, whatever its shape or format. `net.py` runs them."""
