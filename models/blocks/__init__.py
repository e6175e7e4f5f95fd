"""What models are built from: `Model`, priors, the unknown-N multinomial and the PyMC graph."""
