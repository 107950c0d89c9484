"""`vthlab wafer`: runs on a probe station, and their results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vthlab.cli import output
from vthlab.errors import BenchError, InputError
from vthlab.stopping import stop_on_signals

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
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")]
BenchFile = Annotated[str | None, _option("FILE", "In place of the plan's bench file.")]
Extraction = Annotated[
    int, typer.Option(metavar="N", help="1 is the run's own; `wafer extract` adds more.")
]


@app.command()
def run(
    plan: PlanFile,
    out: Annotated[Path | None, _option("DIR", "The run's folder.")] = None,
    bench: BenchFile = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the plan, and show the route and the time.")
    ] = False,
    redo_failed: Annotated[
        bool, typer.Option("--redo-failed", help="Probe sites without a threshold again.")
    ] = False,
    json: output.JsonFlag = False,
) -> None:
    """Probe a wafer. The same command resumes a run that did not finish."""
    with stop_on_signals() as stopped:
        from vthlab.cli import wafer_display as display
        from vthlab.wafer import Store, run_plan
        from vthlab.wafer.reports.report import write_report

        loaded = _load(plan, bench)
        if dry_run:
            display.show_route(loaded, json)
            return
        if out is None:
            raise InputError("Give the run's folder with --out DIR, or use --dry-run.")
        try:
            with display.Monitor(loaded, stopped) as monitor:
                progress = run_plan(loaded, out, redo_failed=redo_failed, **monitor.callbacks)
        except BenchError as error:
            if json:
                output.print_json({"finished": False, "state": "failed", "error": str(error)})
            raise
    with Store(out, may_be_new=True) as store:
        if not store.is_new:
            display.show_status(store, json)
        if progress.finished and not stopped():
            display.show_files([write_report([store])], "Report", to_stderr=json)
    raise typer.Exit(stopped.exit_status or int(not progress.finished))


@app.command()
def status(folder: RunFolder, json: output.JsonFlag = False) -> None:
    """Show how far a run has come. It may still be going."""
    from vthlab.cli.wafer_display import show_status
    from vthlab.wafer import Store

    with Store(folder) as store:
        show_status(store, json)


@app.command()
def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Runs, or a folder that holds runs.")
    ],
    out: Annotated[Path | None, _option("DIR", "Where to write; the last DIR by default.")] = None,
    extraction: Extraction = 1,
    json: output.JsonFlag = False,
) -> None:
    """Write the HTML report and PNG maps. Several runs of one wafer show its drift."""
    from vthlab.cli.wafer_display import show_files
    from vthlab.wafer.reports.report import open_runs, write_maps, write_report

    with open_runs(folders) as runs:
        target = out or folders[-1]
        files = [write_report(runs, target, extraction), *write_maps(runs[-1], target, extraction)]
    show_files(files, "Wrote", json=json)


@app.command()
def export(
    folder: RunFolder,
    csv: Annotated[Path | None, _option("FILE", "A table with one row for each site.")] = None,
    stdf: Annotated[Path | None, _option("FILE", "STDF V4.")] = None,
    extraction: Extraction = 1,
    json: output.JsonFlag = False,
) -> None:
    """Write the sites measured so far as CSV, STDF or both."""
    if not (csv or stdf) or csv == stdf:
        raise InputError("Give --csv FILE, --stdf FILE, or both with a file each.")
    from vthlab.cli.wafer_display import show_files
    from vthlab.wafer import Store
    from vthlab.wafer.reports.export import write_csv
    from vthlab.wafer.reports.stdf import write_stdf

    with Store(folder) as store:
        if csv:
            write_csv(store, csv, extraction)
        if stdf:
            write_stdf(store, stdf, extraction)
    show_files([path for path in (csv, stdf) if path], "Wrote", json=json)


@app.command()
def extract(
    folder: RunFolder,
    method: Annotated[str, _option("NAME", "The extraction method.")],
    option: Annotated[
        list[str] | None, _option("NAME=VALUE", "An option of the method: current=1e-7.")
    ] = None,
    subsite: Annotated[list[str] | None, _option("NAME", "Only this subsite.")] = None,
    json: output.JsonFlag = False,
) -> None:
    """Extract the stored curves again by another method. The earlier results stay."""
    from vthlab.cli.wafer_display import show_extraction
    from vthlab.extraction.options import parse_options
    from vthlab.wafer import Store
    from vthlab.wafer.reextract import extract_again

    with Store(folder) as store:
        number = extract_again(store, method, parse_options(",".join(option or [])), subsite or [])
        show_extraction(store, number, json)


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
        from vthlab.cli.wafer_display import Monitor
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
