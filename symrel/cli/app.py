"""Gathers the commands."""

import io
import sys
from typing import Annotated

import typer

import symrel
from symrel.cli import inputs, pandora, report, solve, verify

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve.solve, pandora.prove, pandora.table, pandora.cuts, verify.verify, report.report):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"symrel {symrel.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Exact reliability formulas for dynamic and temporal fault trees.

    The exit code is 0 for success, 1 for a refuted claim or a failed check, and 2 for bad input.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may hold letters that the terminal lacks
    app(inputs.spread_times(sys.argv[1:]), prog_name="symrel")
