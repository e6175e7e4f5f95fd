"""Planning a study: what lists of given sizes would show, and how large they must be."""
