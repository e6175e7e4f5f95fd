"""The screens of the page. Each has a `layout`, and `serve` to make it respond."""
