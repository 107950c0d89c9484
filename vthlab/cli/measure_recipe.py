"""What `vthlab measure` does with a recipe, or with a saved run that is to be repeated."""

import contextlib
import logging
from pathlib import Path
from typing import Any

from vthlab.batch.export import results_table
from vthlab.bench import open_bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.cli import output
from vthlab.cli.extract_plots import BatchPlots
from vthlab.cli.measure_progress import progress_line
from vthlab.cli.measure_run import as_document, as_file_result, print_outcome
from vthlab.errors import InputError, UnsafeOutputError
from vthlab.procedures import KINDS, measure
from vthlab.procedures.presets import setting_lines
from vthlab.recipes import Recipe, RecipeRun, load_recipe, procedure_of, shipped_recipes, table_of
from vthlab.recipes.running import Measured
from vthlab.stopping import StopRequest
from vthlab.support.wording import duration

log = logging.getLogger(__name__)

_SET_BY_THE_RANGE = ("polarity", "find_range", "gate_start", "gate_stop", "gate_voltages")


def measure_recipe(
    source: str,
    config: BenchConfig,
    settings: dict[str, Any],
    stopped: StopRequest,
    dry_run: bool,
    yes: bool,
    **outputs: Any,
) -> int:
    """Check the recipe, then list it or run it, and return the exit status."""
    run = _checked(source, config, settings)
    if dry_run:
        _show(run, outputs["json"])
        return stopped.exit_status
    if yes:
        for warning in run.warnings():
            log.warning("%s", warning)
    elif not (output.confirm(run.warnings(), stopped) or stopped()):
        raise InputError("Nothing was measured.")
    if not stopped():
        _run(run, settings["bench_source"], stopped, **outputs)
    return {"failed": 1, "aborted": stopped.exit_status or 130}.get(run.status, stopped.exit_status)


def _checked(source: str, config: BenchConfig, settings: dict[str, Any]) -> RecipeRun:
    """Return the run of a recipe's file or name, or the repeat of a run's CSV file."""
    if source.lower().endswith(".csv"):
        procedure = procedure_of(source)
        recipe = Recipe(version=1, tests=(table_of(procedure, config),))
        device = {"sample": procedure.sample, "pins": procedure.pins}
        return RecipeRun(recipe, config, **device | settings)
    if not (source.lower().endswith(".toml") or source in shipped_recipes()):
        raise InputError(
            f"There is no sweep {source!r}. Choose {', '.join(KINDS)}. Or give a recipe: a .toml "
            f"file, or one of {', '.join(shipped_recipes())}."
        )
    return RecipeRun(load_recipe(source), config, **settings)


def _show(run: RecipeRun, json: bool) -> None:
    """List each test's settings, as a dry run does."""
    seconds, warnings, awaiting = run.estimate_seconds(), run.warnings(), run.awaiting_range()
    for warning in warnings:
        log.warning("%s", warning)
    if json:
        tests = [
            {"test": label, "settings": one.parameter_values(), "takes_range": label in awaiting}
            for label, one in run.planned().items()
        ]
        output.print_json({"tests": tests, "warnings": warnings, "bench_seconds": seconds})
        return
    for label, procedure in run.planned().items():
        lines = setting_lines(procedure)
        if label in awaiting:
            lines = [line for line in lines if not line.startswith(_SET_BY_THE_RANGE)]
            label += ", in the range that is found before it"
        print(label, *lines, sep="\n  ", end="\n\n")
    print(f"Every test is within the bench's limits. They would take about {duration(seconds)}.")


def _run(
    run: RecipeRun,
    source: str,
    stopped: StopRequest,
    *,
    out: Path,
    plots: BatchPlots,
    csv: Path | None,
    json: bool,
) -> None:
    """Measure on the bench `source`. Print each test as it ends, then save tables and plots."""
    with contextlib.ExitStack() as tables:
        table = tables.enter_context(results_table(csv)) if csv else None
        # An unsafe output has been logged loudly, and the outcome of its test carries it too.
        with contextlib.suppress(UnsafeOutputError), open_bench(source) as bench:
            for procedure in run:
                if stopped():
                    break
                if not json:
                    print(run.label, flush=True)
                progress = progress_line(procedure, bench.thermal)
                with contextlib.suppress(UnsafeOutputError), progress as show:
                    measure(procedure, bench, out=out, should_stop=stopped, on_progress=show)
                if not json:
                    print_outcome(procedure.outcome, simulated=run.simulated)
                    print()
        _print_ending(run, json)
        for one in run.measured:
            result = as_file_result(one.procedure)
            plots.add(result)
            if table:
                table.add(result)
    for line in (*(f"Table: {path}" for path in (table.paths if table else ())), *plots.save()):
        log.info("%s", line)


def _print_ending(run: RecipeRun, json: bool) -> None:
    if json:
        runs = [_as_document(one, run.simulated) for one in run.measured]
        output.print_json({"status": run.status, "ending": run.ending, "runs": runs})
        if run.status == "failed":
            output.print_error(run.measured[-1].procedure.outcome.error or run.ending or "")
    else:
        print(run.summary())


def _as_document(one: Measured, simulated: bool) -> dict[str, Any]:
    verdict = one.verdict
    return {
        "test": one.label,
        "kind": one.procedure.KIND,
        **as_document(one.procedure.outcome, simulated=simulated),
        "bin": verdict.bin.label if verdict else None,
        "remark": verdict.remark if verdict else None,
    }
