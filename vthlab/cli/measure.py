"""`vthlab measure`."""

import logging
from collections.abc import Container
from pathlib import Path
from typing import Annotated, Any

import typer

from vthlab.cli import output
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals
from vthlab.support.unblocked import unblocked_output

log = logging.getLogger(__name__)


def _text(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def measure(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="linear, saturation, pair, output, back-gate, temperature or stress. Or a recipe: "
            "FILE.toml, or a name such as device-report. Or a saved run to repeat: FILE.csv.",
        ),
    ],
    bench: Annotated[str | None, _text("FILE", "The bench file.")] = None,
    sim: Annotated[
        str | None,
        _text(
            "DEVICE", "Simulate nmos, pmos, fdsoi, a-si, a-si-dos, tft, hemt, or a measured file."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where runs are saved.")] = Path("runs"),
    start: Annotated[str | None, _text("V", "First voltage of the sweep.")] = None,
    stop: Annotated[str | None, _text("V", "Last voltage of the sweep.")] = None,
    step: Annotated[str | None, _text("V", "Step of the sweep, such as 20mV.")] = None,
    find_range: Annotated[
        bool, typer.Option("--find-range", help="Find the polarity and the gate range first.")
    ] = False,
    vd: Annotated[str | None, _text("V", "Drain voltage; for `pair`, the linear one.")] = None,
    vg: Annotated[str | None, _text("LIST", "Gate voltages of `output`: 1,2,3 or 1:3:0.5.")] = None,
    vb: Annotated[str | None, _text("LIST", "Back-gate voltage; a list for `back-gate`.")] = None,
    temperatures: Annotated[str | None, _text("LIST", "Set points: 300,325 or 25C,85C.")] = None,
    sweep: Annotated[str | None, _text("KIND", "What `temperature` or `stress` runs.")] = None,
    stress_gate: Annotated[str | None, _text("V", "Gate voltage during `stress`.")] = None,
    stress_drain: Annotated[str | None, _text("V", "Drain voltage during `stress`.")] = None,
    stress_time: Annotated[str | None, _text("TIME", "Such as 1000, 10min or 2h.")] = None,
    recovery_time: Annotated[str | None, _text("TIME", "The rest after it; 0 for none.")] = None,
    readout: Annotated[
        str | None, _text("sweep|points|point", "What is measured at each break in the stress.")
    ] = None,
    polarity: Annotated[str | None, _text("n|p", "p mirrors the default voltages.")] = None,
    dual: Annotated[bool, typer.Option("--dual", help="Sweep there and back.")] = False,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Let the live estimate choose the points.")
    ] = False,
    method: Annotated[
        str | None, _text("NAME", "One of those that `vthlab methods` lists.")
    ] = None,
    option: Annotated[
        list[str] | None, _text("NAME=VALUE", "An option of the method: current=1e-7.")
    ] = None,
    width: Annotated[str | None, _text("SIZE", "Channel width, such as 10um.")] = None,
    length: Annotated[str | None, _text("SIZE", "Channel length, such as 130nm.")] = None,
    sample: Annotated[str | None, _text("TEXT", "Your name for the device.")] = None,
    pins: Annotated[
        str | None, _text("ROLE=PIN,...", "For a switch matrix: gate=3,drain=4,ground=1+2.")
    ] = None,
    assignments: Annotated[
        list[str] | None, _text("NAME=VALUE", "Any setting that --dry-run lists.", "--set")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and list the settings; measure nothing.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask after a warning.")] = False,
    plot: Annotated[Path | None, _text("FILE", "Save a plot as PNG, SVG or PDF.")] = None,
    overlay: Annotated[
        Path | None, _text("FILE", "Draw all curves in one plot, and Vth in another.")
    ] = None,
    plot_size: Annotated[str | None, _text("8.5x6cm", "Width and height of each plot.")] = None,
    dpi: Annotated[float | None, _text("300", "Dots per inch of a PNG.")] = None,
    csv: Annotated[
        Path | None, _text("FILE", "Write the results and series as .csv or .xlsx.")
    ] = None,
    json: output.JsonFlag = False,
) -> None:
    """Sweep a transistor, and show its threshold as the points come in."""
    if (bench is None) == (sim is None):
        raise InputError("Give either --bench FILE or --sim DEVICE.")
    with stop_on_signals() as stopped:
        from vthlab.bench.bench_file import load_bench_file
        from vthlab.cli.extract_plots import BatchPlots
        from vthlab.cli.measure_run import run_and_report, show_settings
        from vthlab.extraction import Cause
        from vthlab.procedures import KINDS, make_procedure
        from vthlab.procedures.presets import inner_kind

        plots = BatchPlots(plot, overlay, plot_size, dpi)
        source = f"sim:{sim}" if bench is None else bench
        config = load_bench_file(source)
        settings = _assigned(assignments or [])
        inner = inner_kind(kind, settings | ({"sweep": sweep} if sweep else {}))
        own = KINDS[kind].settings_for(inner) if kind in KINDS else {}
        stress = {
            "stress_gate": stress_gate,
            "stress_drain": stress_drain,
            "stress_time": stress_time,
            "recovery_time": recovery_time,
            "readout": readout,
        }
        if "stress_gate" in own:
            _refuse(kind, "Give --set stress_temperature=85C.", temperatures=temperatures)
            _refuse(kind, "The gate voltage of the stress is --stress-gate.", vg=vg)
        elif own:
            _refuse(kind, "Use `measure stress`.", **stress)
        if own and "temperatures" not in own:
            _refuse(kind, "Use `measure temperature`.", temperatures=temperatures)
        if own and "sweep" not in own:
            _refuse(kind, "Use `measure temperature`.", sweep=sweep)
        if "drain_start" in own:
            _refuse(inner, "It sweeps the drain from --start to --stop.", vd=vd)
            _refuse(inner, "Find the range with `measure linear` first.", find_range=find_range)
            _refuse(inner, "It gives no Vth.", adaptive=adaptive, method=method, option=option)
        elif own and "gate_voltages" not in own:
            _refuse(inner, "It sweeps the gate from --start to --stop.", vg=vg)
        flags = {
            **_voltage_settings(own, start, stop, step, vd, vb),
            **stress,
            "gate_voltages": vg,
            "temperatures": temperatures,
            "sweep": sweep,
            "polarity": polarity,
            "find_range": find_range or None,
            "dual": dual or None,
            "adaptive": adaptive or None,
            "method": method,
            "method_options": option and ", ".join(option),
            "width": width,
            "length": length,
            "sample": sample,
            "pins": pins,
            "bench_source": source,
        }
        flags = {name: value for name, value in flags.items() if value is not None}
        if twice := sorted(settings.keys() & flags.keys()):
            raise InputError(f"{twice[0]} is given twice: by --set, and by an option of its own.")
        if kind not in KINDS:
            from vthlab.cli.measure_recipe import measure_recipe

            outputs: dict[str, Any] = {"out": out, "plots": plots, "csv": csv, "json": json}
            given = {"start": start, "stop": stop, "step": step, "vd": vd, "vb": vb}
            if vague := [name for name, value in given.items() if value]:
                raise InputError(f"A recipe takes no --{vague[0]}. Name the setting, with --set.")
            raise typer.Exit(
                measure_recipe(kind, config, settings | flags, stopped, dry_run, yes, **outputs)
            )
        device = config.simulation.device if config.simulation else None
        procedure = make_procedure(kind, device, **settings, **flags)
        procedure.check(config)
        if procedure.temperature and config.thermal:
            with unblocked_output():
                log.warning(
                    "temperature = %g K is only recorded. `%s` sets the controller.",
                    procedure.temperature,
                    "stress_temperature" if "stress_gate" in own else "measure temperature",
                )
        if dry_run:
            show_settings(procedure, json)
            raise typer.Exit(stopped.exit_status)
        procedure.warned = not yes
        agreed = yes or output.confirm(procedure.warnings(), stopped)
        if stopped():
            raise typer.Exit(stopped.exit_status)
        if not agreed:
            raise InputError("Nothing was measured.")
        outcome = run_and_report(procedure, out, stopped, plots=plots, csv=csv, json=json)
    statuses = {"finished": stopped.exit_status, "failed": 1, "aborted": stopped.exit_status or 130}
    is_dead = Cause.CONTACT in outcome.causes  # That is a result, as without a search.
    raise typer.Exit(statuses["finished" if is_dead else outcome.status])


def _assigned(assignments: list[str]) -> dict[str, Any]:
    if wrong := [text for text in assignments if "=" not in text]:
        raise InputError(f"--set takes NAME=VALUE, such as delay=0.1, not {wrong[0]!r}.")
    pairs = (text.split("=", 1) for text in assignments)
    settings = {name.strip().replace("-", "_"): value for name, value in pairs}
    if reserved := settings.keys() & {"kind", "device", "bench"}:
        raise InputError(f"{reserved.pop()} is an argument of the command, not a setting.")
    return settings


def _refuse(kind: str, advice: str, **flags: object) -> None:
    if given := [name for name, value in flags.items() if value]:
        raise InputError(f"The {kind} sweep takes no --{given[0].replace('_', '-')}. {advice}")


def _voltage_settings(own: Container[str], *flags: str | None) -> dict[str, str | None]:
    """Return what --start, --stop, --step, --vd and --vb mean to a sweep with these settings."""
    swept = "drain" if "drain_start" in own else "gate"
    drain = "saturation_voltage" if "connection" in own else "drain_voltage"
    back = "back_gate_voltages" if "back_gate_voltages" in own else "back_gate_voltage"
    names = (f"{swept}_start", f"{swept}_stop", f"{swept}_step", drain, back)
    return dict(zip(names, flags, strict=True))
