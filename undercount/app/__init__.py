"""`serve`: a page on the user's own computer, for people who do not write code."""

from __future__ import annotations

import os
import socket
from importlib.util import find_spec

from undercount.errors import UndercountError
from undercount.inference.results.settings import whole

__all__ = ["serve"]


def serve(*, port: int | None = None, browser: bool = True) -> None:
    """Serve the page to this computer alone, until Ctrl-C. It needs the extra `app`.

    Args:
        port: From 1 to 65,535. By default, or with 0, any free one.
        browser: Whether to open the page in the default browser.

    Example:
        >>> import undercount as uc
        >>> uc.serve(port=8000, browser=False)  # doctest: +SKIP
        >>> uc.serve(port=70_000)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        undercount.errors.UndercountError: ...
    """
    port = whole("port", 0 if port is None else port, 0, 65_535)
    if find_spec("shiny") is None:
        raise UndercountError(
            "The page needs Shiny, which is an extra. In undercount's folder, run: "
            'pip install ".[app]"'
        )
    from undercount.app.server import run

    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise UndercountError(
            f"Cannot use port {port}: {os.strerror(error.errno or 0)}. Give another with --port, "
            "or leave it out for any free one."
        ) from None
    with listener:
        run(listener, browser)
