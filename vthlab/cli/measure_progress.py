"""The line that `vthlab measure` shows on a terminal while it runs."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from rich import progress as bars
from rich.text import Text

from vthlab.cli import output
from vthlab.extraction.result import format_volts
from vthlab.procedures import Sweep


class _Status(bars.ProgressColumn):
    """The bar's own thread asks for it, so it also moves while no point comes in."""

    def __init__(self, procedure: Sweep) -> None:
        super().__init__()
        self._procedure = procedure

    def render(self, task: bars.Task) -> Text:
        if settling := self._procedure.settling:
            return Text(str(settling))
        if (search := self._procedure.outcome.range) and not search.settings:
            return Text(search.progress)
        if stress := self._procedure.stress:
            return Text(str(stress))
        if live := self._procedure.estimate:
            return Text(f"Vth = {format_volts(live.vth, live.sigma)}")
        return Text("no threshold yet" if task.completed else "setting up")


@contextlib.contextmanager
def progress_line(procedure: Sweep, thermal: Any) -> Iterator[Callable[[float], None]]:
    """Yield the function that takes the percentage done. It never writes, so it never waits."""
    console = output.console(stderr=True)
    columns = (bars.BarColumn(10), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    hidden = not console.is_terminal
    bar = bars.Progress(
        *columns, _Status(procedure), console=console, transient=True, disable=hidden
    )
    with bar, contextlib.ExitStack() as afterwards:
        task = bar.add_task("")

        def ask_without_the_bar(kelvin: float) -> Any:
            bar.stop()  # It would draw over what the operator types.
            try:
                return ask(kelvin)
            finally:
                bar.start()

        if hasattr(thermal, "prompt"):
            ask = thermal.prompt
            thermal.prompt = ask_without_the_bar
            # Else a question in a recipe's next test would start this bar again.
            afterwards.callback(setattr, thermal, "prompt", ask)
        yield lambda percent: bar.update(task, completed=percent)
