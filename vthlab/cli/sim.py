"""`vthlab sim`: the simulated bench for other programs."""

import time
from typing import Annotated

import typer

from vthlab.stopping import stop_on_signals

app = typer.Typer(help="Offer the simulated bench to other programs.", no_args_is_help=True)


@app.command()
def serve(
    device: Annotated[str, typer.Option(help="nmos, pmos, fdsoi, a-si, tft or hemt.")] = "nmos",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5111,
) -> None:
    """Serve the simulated bench as a VXI-11 gateway on this computer, until Ctrl-C."""
    with stop_on_signals() as stop:
        from vthlab.mock_instruments.bench import STANDARD_LAYOUT, SimulatedBench
        from vthlab.mock_instruments.links.gateway import Gateway
        from vthlab.mock_instruments.physics.devices import make_device

        bench = SimulatedBench(make_device(device))
        with Gateway(bench.bus, port) as gateway:
            lines = [
                f"{role:10} {model:13} {gateway.address(address)}"
                for role, (model, address) in STANDARD_LAYOUT.items()
            ]
            lines.append(f"Serving a simulated {device} on port {gateway.port}. Ctrl-C stops it.")
            print("\n".join(lines), flush=True)
            while not stop():
                time.sleep(0.05)
    if left_on := bench.outputs_on():
        typer.echo(f"Warning: outputs were left on: {', '.join(left_on)}.", err=True)
    raise typer.Exit(stop.exit_status)
