"""`vthlab wafer`: runs on a probe station, and their results."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vthlab.cli import output
from vthlab.errors import BenchError, InputError
from vthlab.stopping import stop_on_signals
from vthlab.support.windows import matching

if TYPE_CHECKING:
    from vthlab.wafer import Plan

app = typer.Typer(
    name="wafer",
    help="Map wafers on a probe station.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
RunFolder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A run's folder, or a folder of wafers.")
]
BenchFile = Annotated[str | None, _option("FILE", "In place of the plan's bench file.")]
Extraction = Annotated[
    int, typer.Option(metavar="N", help="1 is the run's own; `wafer extract` adds more.")
]


@app.command()
def run(
    plan: PlanFile,
    out: Annotated[Path | None, _option("DIR", "The run's folder, or the lot's.")] = None,
    wafer: Annotated[
        list[str] | None, _option("ID", "In place of the plan's wafer. Several make a lot: 1,2,3.")
    ] = None,
    bench: BenchFile = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the plan, and show the route and the time.")
    ] = False,
    redo_failed: Annotated[
        bool, typer.Option("--redo-failed", help="Probe sites without a threshold again.")
    ] = False,
    json: output.JsonFlag = False,
) -> None:
    """Probe a wafer, or several. The same command resumes a run that did not finish."""
    with stop_on_signals() as stopped:
        from vthlab.cli import wafer_display as display
        from vthlab.cli.wafer_dry_run import show_route
        from vthlab.wafer.lot import wafer_runs

        loaded = _load(plan, bench)
        ids = [id.strip() for listed in wafer or [] for id in listed.split(",")]
        if dry_run:
            show_route([*map(loaded.for_wafer, ids)] or [loaded], json)
            return
        if out is None:
            raise InputError("Give the run's folder with --out DIR, or use --dry-run.")
        runs = wafer_runs(loaded, ids, out)
        try:
            finished = _probe(runs, redo_failed, stopped)
        except BenchError as error:
            if json:
                output.print_json({"finished": False, "state": "failed", "error": str(error)})
            raise
    shown = out if len(runs) > 1 else next(iter(runs))
    display.show_ending(shown, finished, json)
    if finished and not stopped():
        from vthlab.wafer.reports.publish import write_pages

        display.show_files(write_pages([shown])[:1], "Report", to_stderr=json)
    raise typer.Exit(stopped.exit_status or int(not finished))


def _probe(runs: dict[Path, "Plan"], redo_failed: bool, should_stop: Callable[[], bool]) -> bool:
    """Return whether every wafer is finished."""
    from vthlab.cli.wafer_monitor import Monitor, ask_to_load, confirm_start
    from vthlab.wafer.lot import run_lot

    if not confirm_start(runs, should_stop):
        return False
    plan = next(iter(runs.values()))
    with Monitor(plan, should_stop) as monitor:

        def load(request: str) -> bool:
            monitor.hide()
            return ask_to_load(plan, should_stop, request)

        return run_lot(runs, load, redo_failed=redo_failed, warn=False, **monitor.callbacks)


@app.command()
def status(folder: RunFolder, json: output.JsonFlag = False) -> None:
    """Show how far a run or a lot has come. It may still be going."""
    from vthlab.cli.wafer_display import show_status

    show_status(folder, json)


@app.command()
def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Runs, or a folder that holds runs.")
    ],
    out: Annotated[Path | None, _option("DIR", "Where to write; the last DIR by default.")] = None,
    extraction: Extraction = 1,
    json: output.JsonFlag = False,
) -> None:
    """Write the HTML report and PNG maps. Runs of one wafer show its drift; others are a lot."""
    from vthlab.cli.wafer_display import show_files
    from vthlab.wafer.reports.publish import write_pages

    # Windows' shells leave `*` to us.
    folders = [Path(one) for given in folders for one in matching(str(given)) or [str(given)]]
    show_files(write_pages(folders, out, extraction, with_maps=True), "Wrote", json=json)


@app.command()
def export(
    folder: RunFolder,
    csv: Annotated[Path | None, _option("FILE", "A row for each site, as .csv or .xlsx.")] = None,
    stdf: Annotated[Path | None, _option("FILE", "STDF V4.")] = None,
    curves: Annotated[Path | None, _option("FILE", "A row for each measured point.")] = None,
    extraction: Extraction = 1,
    json: output.JsonFlag = False,
) -> None:
    """Write the sites measured so far as a table or STDF, or their raw curves."""
    paths = [path for path in (csv, stdf, curves) if path]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("Give --csv FILE, --stdf FILE or --curves FILE, each with its own file.")
    from vthlab.cli.wafer_display import show_files
    from vthlab.wafer.reports.publish import export_runs

    written = export_runs(folder, extraction, sites=csv, points=curves, stdf=stdf)
    show_files(written, "Wrote", json=json)


@app.command()
def extract(
    folder: RunFolder,
    method: Annotated[str | None, _option("NAME", "The method; the plan's by default.")] = None,
    option: Annotated[
        list[str] | None, _option("NAME=VALUE", "An option of the method: current=1e-7.")
    ] = None,
    subsite: Annotated[list[str] | None, _option("NAME", "Only this subsite.")] = None,
    json: output.JsonFlag = False,
) -> None:
    """Extract the stored curves again, all runs alike. The earlier results stay."""
    from vthlab.cli.wafer_display import show_extraction
    from vthlab.extraction.options import parse_options
    from vthlab.wafer.reextract import extract_again
    from vthlab.wafer.storage.runs import find_runs

    folders = [run.folder for run in find_runs([folder]).runs]
    options = parse_options(",".join(option or []))
    show_extraction(folders, extract_again(folders, method, options, subsite or []), json)


@app.command()
def schedule(
    plan: PlanFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a folder per run.")] = Path("runs"),
    at: Annotated[str | None, _option("TIME", "The start: 22:00, 2030-01-31T22:00, now.")] = None,
    every: Annotated[str | None, _option("INTERVAL", "Such as 90min, 6h or 1d.")] = None,
    cron: Annotated[str | None, _option("EXPRESSION", "Such as '0 22 * * mon-fri'.")] = None,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="End after so many runs.")
    ] = None,
    bench: BenchFile = None,
    json: output.JsonFlag = False,
) -> None:
    """Run a plan at set times, unattended. A failed run is logged, and the next goes ahead."""
    with stop_on_signals() as stopped:
        from vthlab.cli.wafer_monitor import Monitor
        from vthlab.wafer import run_plan
        from vthlab.wafer.scheduling.schedule import local_now, make_trigger
        from vthlab.wafer.scheduling.unattended import run_unattended

        loaded, start = _load(plan, bench), local_now()
        trigger = make_trigger(at, every, cron, start)

        def run_into(folder: Path) -> None:
            with Monitor(loaded, stopped) as monitor:
                run_plan(loaded, folder, **monitor.callbacks)

        tally = run_unattended(loaded, trigger, run_into, out, start, count, stopped)
    counts = {name: tally[name] for name in ("finished", "failed", "missed")}
    if json:
        output.print_json(counts)
    else:
        print(f"Runs: {', '.join(f'{number} {name}' for name, number in counts.items())}.")
    raise typer.Exit(stopped.exit_status or int(tally["failed"] > 0 or not tally["finished"]))


def _load(path: Path, bench: str | None) -> "Plan":
    from vthlab.wafer import load_plan

    plan = load_plan(path)
    return plan.model_copy(update={"bench": bench}) if bench else plan
