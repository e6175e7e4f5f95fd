"""Speed ratios (`make bench`) and long statistical checks (`make validate`)."""
