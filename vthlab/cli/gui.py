"""`vthlab gui`."""

from pathlib import Path
from typing import Annotated

import typer

from vthlab.cli import output
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals


def gui(
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The bench file.", show_default=False)
    ] = None,
    sim: Annotated[
        str | None,
        typer.Option(
            metavar="DEVICE",
            help="Simulate nmos (the default), pmos, fdsoi, a-si, tft or hemt.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Open the window, to measure, to look at files and to map wafers."""
    from vthlab.gui.binding import why_unavailable

    if bench and sim:
        raise InputError("Give either --bench FILE or --sim DEVICE, not both.")
    if reason := why_unavailable():
        output.print_error(reason)
        raise typer.Exit(1)
    with stop_on_signals() as stopped:
        from vthlab.gui.app import run_window

        run_window(bench or f"sim:{sim or 'nmos'}", stopped)
    raise typer.Exit(stopped.exit_status)
