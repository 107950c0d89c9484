"""What `vthlab measure` does with a checked procedure: list it, or run it and report."""

import contextlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vthlab.analysis.merit import with_figures
from vthlab.batch.export import results_table
from vthlab.batch.results import FileEntry, FileResult, FileSeries
from vthlab.batch.run_facts import run_facts
from vthlab.bench import open_bench
from vthlab.cli import output
from vthlab.cli.extract_plots import BatchPlots
from vthlab.cli.measure_progress import progress_line
from vthlab.errors import UnsafeOutputError
from vthlab.extraction import Threshold
from vthlab.figures import paper_figures
from vthlab.procedures import Outcome, Sweep, measure
from vthlab.procedures.presets import setting_lines

log = logging.getLogger(__name__)


def show_settings(procedure: Sweep, json: bool) -> None:
    seconds, warnings = procedure.estimate_seconds(), procedure.warnings()
    for warning in warnings:
        log.warning("%s", warning)
    if json:
        output.print_json(
            {
                "settings": procedure.parameter_values(),
                "from_simulator": sorted(procedure.from_simulator),
                "warnings": warnings,
                "bench_seconds": seconds,
            }
        )
        return
    print(*setting_lines(procedure), sep="\n")
    if procedure.from_simulator:
        print("\nA real bench has other defaults for the settings from the simulator: give them.")
    print(f"\nWithin the bench's limits. It would take about {seconds:.0f} s.")


def run_and_report(
    procedure: Sweep,
    out: Path,
    stopped: Callable[[], bool],
    *,
    plots: BatchPlots,
    csv: Path | None,
    json: bool,
) -> Outcome:
    """Return the outcome, once it is printed and its tables and figures are saved."""
    with contextlib.ExitStack() as tables:
        # An unsafe output has been logged loudly, and the outcome carries it too.
        with contextlib.suppress(UnsafeOutputError), open_bench(procedure.bench_source) as bench:
            table = tables.enter_context(results_table(csv)) if csv else None
            with progress_line(procedure, bench.thermal) as show:
                measure(procedure, bench, out=out, should_stop=stopped, on_progress=show)
        print_outcome(procedure.outcome, simulated=bench.simulation is not None, json=json)
        result = as_file_result(procedure)
        if table:
            table.add(result)
    for path in table.paths if table else ():
        log.info("Table: %s", path)
    plots.add(result)
    for line in plots.save():
        log.info("%s", line)
    return procedure.outcome


def as_document(outcome: Outcome, *, simulated: bool) -> dict[str, Any]:
    """Return the run as `--json` prints it."""
    files = [str(path) for path in outcome.files]
    document: dict[str, Any] = outcome.as_dict() | {"files": files, "simulated": simulated}
    file = files[0] if files else None
    document["results"] = [result | {"file": file} for result in document["results"]]
    return document


def print_outcome(outcome: Outcome, *, simulated: bool, json: bool = False) -> None:
    if json:
        output.print_json(as_document(outcome, simulated=simulated))
    else:
        if outcome.range:
            print(outcome.range)
        for entry in outcome.entries:
            label = "" if entry.result.status == "failed" else "Vth = "
            print(f"{entry.title}: {label}{entry.result}{_hysteresis(entry.result)}")
            if own := paper_figures(entry.result.method, entry.result.params):
                print(" ", ", ".join(own))
        for analysis in outcome.series:
            print(analysis)
        if outcome.output:
            print(outcome.output)
        if outcome.stress:
            print(outcome.stress)
        for name in outcome.assumed:
            print(f"The {name} is recorded as you gave it. No instrument has read it.")
        bench = "simulated bench" if simulated else "bench"
        files = " and ".join(map(str, outcome.files))
        saved = f"Saved as {files}" if files else "Nothing was saved."
        print(
            f"{outcome.status.title()}: {outcome.points} points in {outcome.bench_seconds:.1f} s "
            f"on the {bench}. {saved}"
        )
    if outcome.error:
        output.print_error(outcome.error)


def _hysteresis(result: Threshold) -> str:
    volts = result.params.get("hysteresis")
    return "" if volts is None else f", hysteresis {1e3 * volts:+.1f} mV"


def as_file_result(procedure: Sweep) -> FileResult:
    """Return the run as `vthlab extract` would find it in its file."""
    outcome = procedure.outcome
    file = str(outcome.files[0]) if outcome.files else "unsaved run"
    numbers = {id(curve): number for number, curve in enumerate(outcome.curves, 1)}
    return FileResult(
        file,
        outcome.curves,
        [FileEntry(e.curves, with_figures(*e), numbers[id(e.curves[0])]) for e in outcome.entries],
        [FileSeries([file], series) for series in outcome.series],
        sample=" ".join(filter(None, (procedure.sample, procedure.pins))) or None,
        outputs=outcome.curves if outcome.output else [],
        run=run_facts(outcome.files[0]) if outcome.files else None,
    )
