"""What `wafer run` shows and asks while it goes on."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from rich import progress as bars

from vthlab.bench.bench_file import load_bench_file
from vthlab.bench.thermal import Settling
from vthlab.cli import output
from vthlab.extraction.result import format_volts
from vthlab.stopping import deferred_signals
from vthlab.support import terminal
from vthlab.support.wording import duration
from vthlab.wafer import Plan, Progress, Record
from vthlab.wafer.checks import check_plan, needs_operator, start_warnings
from vthlab.wafer.reports.summary import layer_title

log = logging.getLogger(__name__)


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
            "on_wait": self._on_wait,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.hide()

    def hide(self) -> None:
        """Take the bar off the screen until the next wafer starts."""
        if not self._plain:
            self._bar.stop()

    def _on_start(self, progress: Progress) -> None:
        if 0 < progress.done < progress.planned:
            log.info("Resuming: %d of %d sites are done.", progress.done, progress.planned)
        if not self._plain:
            self._bar.reset(self._task, completed=progress.done, total=progress.planned)
            self._bar.start()

    def _on_site(self, record: Record, progress: Progress) -> None:
        site, result = record.site, record.result
        text = f"{site.die} {layer_title(site.subsite, site.set_point)}: {record.bin.label}"
        if result.status != "failed":
            text += f", Vth = {format_volts(result.vth, result.sigma)}"
        left = f"{duration(progress.seconds_left)} left" if progress.seconds_left else ""
        if self._plain:
            log.info(
                "%d/%d %s", progress.done, progress.planned, f"{text} ({left})" if left else text
            )
        else:
            self._bar.update(self._task, completed=progress.done, description=f"{left}  {text}")

    def _on_wait(self, settling: Settling) -> None:
        if not self._plain:
            self._bar.update(self._task, description=str(settling))

    def _prompt(self, request: str) -> bool:
        # The runner holds signals back from `should_stop`, so this wait listens for itself.
        with deferred_signals() as signalled:
            agreed = _ask(request, signalled)
        if agreed is None and not signalled():
            log.error("A manual station needs an operator, and there is no input to read.")
        return bool(agreed)


def _ask(request: str, should_stop: Callable[[], bool]) -> bool | None:
    """Return whether the operator has done it, or None if no answer came."""
    answer = terminal.ask(f"{request} Then press Enter (q stops): ", should_stop)
    return None if answer is None else not answer.lower().startswith("q")


def confirm_start(runs: Mapping[Path, Plan], should_stop: Callable[[], bool]) -> bool:
    """Return whether to go on. A mistake in the plan shows before anyone loads a wafer."""
    plan = next(iter(runs.values()))
    config = load_bench_file(plan.bench)
    check_plan(plan, config)
    warnings = [one for out, own in runs.items() for one in start_warnings(own, config, out)]
    return output.confirm(list(dict.fromkeys(warnings)), should_stop)


def ask_to_load(plan: Plan, should_stop: Callable[[], bool], request: str) -> bool:
    """Return whether the wafer is on the chuck. A simulated one needs nobody to load it."""
    agreed = _ask(request, should_stop)
    if agreed is not None or should_stop():
        return bool(agreed)
    if load_bench_file(plan.bench).simulation:
        log.info("the simulator loads it.")
        return True
    log.error("Changing wafers needs an operator, and there is no input to read.")
    return False
