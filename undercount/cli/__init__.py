"""The command line."""

import io
import sys
from typing import Annotated

import typer

import undercount as uc
from undercount.cli import commands, data, studies
from undercount.messages import Option, worded
from undercount.text import printable

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    commands.fit,
    commands.report,
    *studies.COMMANDS,
    data.data,
    commands.show,
    commands.models,
    commands.datasets,
):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"undercount {uc.__version__}")
        raise typer.Exit


@app.callback()
def _undercount(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """How many did every list miss? Start with: undercount fit malaria"""


def _note_repeats(arguments: list[str]) -> None:
    """These take several names, which invites repeating them."""
    flags = [argument.partition("=")[0] for argument in arguments]
    for flag in ("--lists", "--strata", "--terms", "--slopes", "--models", "--estimators"):
        if flags.count(flag) > 1:
            print(
                f"Warning: only the last {flag} counts. For several names, join them with commas.",
                file=sys.stderr,
            )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _note_repeats(sys.argv[1:])
    try:
        app(prog_name="undercount")
    except uc.UndercountError as error:
        print(f"Error: {printable(worded(error.message, Option.in_shell))}", file=sys.stderr)
        sys.exit(2)
