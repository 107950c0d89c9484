"""`vthlab gui`."""

from pathlib import Path
from typing import Annotated

import typer

from vthlab.cli import output
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals


def gui(
    bench: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The bench file. Default: the bench used last.", show_default=False
        ),
    ] = None,
    sim: Annotated[
        str | None,
        typer.Option(
            metavar="DEVICE",
            help="Simulate nmos, pmos, fdsoi, a-si, a-si-dos, tft, hemt, or a measured file.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Open the window, to measure, to look at files and to map wafers."""
    from vthlab.bench.bench_file import load_bench_file
    from vthlab.gui.binding import start_qt, why_unavailable

    if bench and sim:
        raise InputError("Give either --bench FILE or --sim DEVICE, not both.")
    if reason := why_unavailable():
        output.print_error(reason)
        raise typer.Exit(1)
    source = bench or (f"sim:{sim}" if sim else None)
    with stop_on_signals() as stopped:
        if source:
            load_bench_file(source)  # A mistake in it needs no window.
        app = start_qt()
        from vthlab.gui.app import run_window

        run_window(app, source, stopped)
    raise typer.Exit(stopped.exit_status)
