"""The `mortstats` command. Each command imports what it needs, so that `--help` is instant."""

import os
import sys
import warnings

import typer

from mortstats import __version__
from mortstats.errors import InputError, MortstatsError, MortstatsWarning

from ..environment import set_command_line_defaults
from . import audit, bases, explore, inspection, runs

app = typer.Typer(
    help="Choose, defend and price with stochastic mortality models, from HMD tables.",
    epilog="The exit status is 0 on success, 1 if something failed or verify found a difference, "
    "2 for bad input, and 3 if verify needs the code that made the run.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    runs.demo,
    runs.run,
    inspection.inspect,
    explore.read,
    explore.fit,
    explore.forecast,
    bases.table,
    bases.experience,
    explore.price,
    runs.fetch,
    runs.serve,
    audit.diff,
    audit.trace,
    audit.verify,
    audit.bundle,
    audit.keep,
    audit.prune,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    set_command_line_defaults()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with warnings.catch_warnings():
            # Each command prints these itself, as lines of its own.
            warnings.simplefilter("ignore", MortstatsWarning)
            app(prog_name="mortstats")
    except BrokenPipeError:
        # As in `mortstats read … | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (MortstatsError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
