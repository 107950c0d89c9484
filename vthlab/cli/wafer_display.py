"""What the `wafer` commands show: the route, the progress, the status."""

import logging
import sys
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from rich import progress as bars

from vthlab.bench.bench_file import load_bench_file
from vthlab.cli import output
from vthlab.extraction.result import format_volts
from vthlab.stopping import deferred_signals
from vthlab.support import terminal
from vthlab.support.wording import duration
from vthlab.wafer import Plan, Progress, Record, Store
from vthlab.wafer.checks import check_plan, expected_seconds, needs_operator
from vthlab.wafer.reports.summary import Layer, layer_title, layers
from vthlab.wafer.storage.status import run_status

log = logging.getLogger(__name__)

_WIDEST_SKETCH = 150  # characters
_DIES_LISTED = 300


class Monitor:
    """A bar with the time left on a terminal, and a line for each site anywhere else."""

    def __init__(self, plan: Plan, should_stop: Callable[[], bool]) -> None:
        console = output.console(stderr=True)
        columns = (
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TextColumn("{task.description}", markup=False),
        )
        self._bar = bars.Progress(*columns, console=console, transient=True)
        self._task = self._bar.add_task("")
        # The bar would write over the questions to an operator.
        self._plain = not console.is_terminal or needs_operator(plan, load_bench_file(plan.bench))
        self.callbacks: dict[str, Any] = {
            "should_stop": should_stop,
            "prompt": self._prompt,
            "on_start": self._on_start,
            "on_site": self._on_site,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._plain:
            self._bar.stop()

    def _on_start(self, progress: Progress) -> None:
        if 0 < progress.done < progress.planned:
            log.info("Resuming: %d of %d sites are done.", progress.done, progress.planned)
        if not self._plain:
            self._bar.update(self._task, completed=progress.done, total=progress.planned)
            self._bar.start()

    def _on_site(self, record: Record, progress: Progress) -> None:
        site, result = record.site, record.result
        text = f"{site.die} {layer_title(site.subsite, site.set_point)}: {record.bin.label}"
        if result.status != "failed":
            text += f", Vth = {format_volts(result.vth, result.sigma)}"
        left = f"{duration(progress.seconds_left)} left" if progress.seconds_left else ""
        if self._plain:
            log.info("%d/%d %s%s", progress.done, progress.planned, text, left and f" ({left})")
        else:
            self._bar.update(self._task, completed=progress.done, description=f"{left}  {text}")

    def _prompt(self, request: str) -> bool:
        # The runner holds signals back from `should_stop`, so this wait listens for itself.
        with deferred_signals() as signalled:
            answer = terminal.ask(f"{request} Then press Enter (q stops): ", signalled)
        if answer is None and not signalled():
            log.error("A manual station needs an operator, and there is no input to read.")
        return answer is not None and not answer.lower().startswith("q")


def show_route(plan: Plan, json: bool) -> None:
    config = load_bench_file(plan.bench)
    check_plan(plan, config)
    route, seconds = plan.route(), expected_seconds(plan, config)
    if json:
        output.print_json({"planned": plan.site_count(), "route": route, "bench_seconds": seconds})
        return
    wafer = plan.wafer
    print(f"Lot {wafer.lot}, wafer {wafer.id}: {len(route)} dies, {plan.site_count()} sites.")
    for set_point in plan.set_points:
        for subsite in plan.subsites:
            sweep = f"{'adaptive' if subsite.adaptive else 'full'} {subsite.procedure} sweep"
            print(f"  {layer_title(subsite.name, set_point)}: {sweep}, method {subsite.method}")
    if plan.dies.select == "prober":
        print("The prober's map is read when the run starts. These are all the dies that fit.")
    if route:
        print(
            f"\nOrder of probing (x grows {wafer.x_axis}, y {wafer.y_axis}, notch {wafer.notch}):"
        )
        print(_sketch(plan, route))
    print(f"\nThe plan is within the bench's limits. Expected time: about {duration(seconds)}.")


def _sketch(plan: Plan, route: Sequence[tuple[int, int]]) -> str:
    """The dies as they lie on the wafer, each with its number along the route."""
    marks = dict.fromkeys(plan.wafer.whole_dies(), ".")
    marks |= {die: str(number) for number, die in enumerate(route, 1)}
    xs, ys = (range(min(side), max(side) + 1) for side in zip(*marks, strict=True))
    columns = xs[:: 1 if plan.wafer.x_axis == "right" else -1]
    rows = ys[:: -1 if plan.wafer.y_axis == "up" else 1]
    width = 1 + max(len(str(label)) for label in (len(route), xs[0], xs[-1]))
    if width * len(columns) > _WIDEST_SKETCH:
        listed = " ".join(f"({x},{y})" for x, y in route[:_DIES_LISTED])
        return textwrap.fill(listed + " ... (--json lists all)" * (len(route) > _DIES_LISTED), 100)
    lines = [f"{'y/x':>6} |" + "".join(f"{x:>{width}}" for x in columns)]
    lines.append("-" * len(lines[0]))
    lines += [
        f"{y:>6} |" + "".join(f"{marks.get((x, y), ''):>{width}}" for x in columns) for y in rows
    ]
    return "\n".join(line.rstrip() for line in lines)


def show_status(store: Store, json: bool) -> None:
    status, maps = run_status(store), layers(store)
    if json:
        output.print_json(status | {"maps": [_figures(layer) for layer in maps]})
        return
    text = "Lot {lot}, wafer {wafer}: {state}, {done} of {planned} sites".format_map(status)
    print(f"{text}{' on a simulated bench' * status['simulated']}.")
    _show_layers(maps)
    for number, subsites in list(store.extractions().items())[1:]:
        methods = (f"{name} by {settings['method']}" for name, settings in subsites.items())
        print(f"Extraction {number}: {', '.join(methods)}")
    if status["error"]:
        print(f"It ended with: {status['error']}")
    if status["state"] not in ("running", "finished"):
        print("The command that started it resumes it.")


def show_extraction(store: Store, number: int, json: bool) -> None:
    maps = layers(store, number)
    if json:
        output.print_json({"extraction": number, "maps": [_figures(layer) for layer in maps]})
        return
    print(f"Extraction {number}. To use it, give `report` or `export` --extraction {number}.")
    _show_layers(maps)


def show_files(
    paths: Sequence[Path], lead: str, json: bool = False, to_stderr: bool = False
) -> None:
    if json:
        output.print_json({"files": [str(path) for path in paths]})
        return
    for path in paths:
        print(f"{lead}: {path}", file=sys.stderr if to_stderr else sys.stdout)


def _show_layers(maps: Sequence[Layer]) -> None:
    for layer in filter(lambda layer: layer.records, maps):
        bins = ", ".join(f"{count} {bin.label}" for bin, count in layer.bins.items())
        print(f"  {layer.title}: {bins}")
        if layer.vth:
            print("    " + "; ".join(f"{name} {value}" for name, value in layer.headline().items()))


def _figures(layer: Layer) -> dict[str, Any]:
    return {
        "subsite": layer.subsite,
        "set_point": layer.set_point,
        "methods": layer.methods,
        "measured": len(layer.records),
        "yield": layer.yield_share,
        "median": layer.median,
        "spread": layer.spread,
        "trend": layer.trend and layer.trend._asdict(),
    }
