"""The commands of `vthlab`. Each imports its heavy modules when it runs, not before."""

import sys

import typer

from vthlab.cli import (
    check,
    demo,
    extract,
    gui,
    init,
    measure,
    methods,
    output,
    report,
    runs,
    sim,
    wafer,
)
from vthlab.errors import BenchError, InputError
from vthlab.support.windows import with_home
from vthlab.version import __version__

app = typer.Typer(
    name="vthlab",
    help="Measure transistors and extract their threshold voltage.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    measure.measure,
    runs.runs,
    extract.extract,
    report.report,
    methods.methods,
    init.init,
    check.check,
    gui.gui,
):
    app.command()(command)
app.add_typer(wafer.app, name="wafer")
app.add_typer(sim.app, name="sim")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"vthlab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    output.log_to_stderr()


def run() -> None:
    """Run the command line. A mistake of the user's ends in a sentence, not a traceback."""
    output.tolerate_any_encoding()
    try:
        # On Windows, Typer would take every argument for a pattern, even one in quotes.
        app(with_home(sys.argv[1:]), prog_name="vthlab", windows_expand_args=False)
    except InputError as error:
        output.print_error(str(error))
        sys.exit(2)
    except (BenchError, OSError) as error:
        output.print_error(output.cause_of(error))
        sys.exit(1)
