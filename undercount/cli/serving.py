"""The command that opens the page."""

from typing import Annotated

import undercount as uc
from undercount.cli import options as o


def serve(
    port: Annotated[
        int | None, o.option("From 1 to 65535. Default: any free one.", metavar="P")
    ] = None,
    browser: Annotated[
        bool,
        o.option("Whether to open the page, or only print its address.", "--browser/--no-browser"),
    ] = True,
) -> None:
    """Open a page that does all this without typing commands. It stays on this computer."""
    uc.serve(port=port, browser=browser)
