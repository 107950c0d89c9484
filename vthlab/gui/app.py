"""Show the window, and close it in good order when a signal arrives."""

import logging
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.util.garbage_collector import GarbageCollector

from vthlab.errors import BenchError, InputError
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.window import Window

log = logging.getLogger(__name__)

_FIRST_BENCH = "sim:nmos"


def run_window(
    app: QtWidgets.QApplication, bench: str | Path | None, stopped: Callable[[], bool]
) -> None:
    """Raises UnsafeOutputError if the window closes on an output that may be live."""
    look.apply_theme(app)
    window = Window(bench) if bench else window_on_last_bench()
    # Qt's objects must die in this thread, and not wherever Python happens to collect them.
    collector = GarbageCollector()
    # A measuring thread that computes would otherwise hold up each of a repaint's many calls.
    sys.setswitchinterval(0.0005)
    sys.excepthook = partial(_report_fault, window)
    every(100, lambda: app.exit() if stopped() else None, window)
    window.show()
    if window.width() >= window.screen().availableSize().width():
        window.showMaximized()  # Its frame would not fit on a small screen.
    try:
        app.exec()
    finally:
        collector.timer.stop()
        window.shut_down()


def window_on_last_bench() -> Window:
    """If that bench cannot be opened, the window says why, and starts on the simulator."""
    source = Memory().recall("bench").get("source", _FIRST_BENCH)
    try:
        return Window(source)
    except (InputError, BenchError) as error:
        window = Window(_FIRST_BENCH)
        window.report(f"The last bench could not be opened, so a simulated one is in use. {error}")
        window.memory.keep("bench", {"source": source})  # It may be back next time.
        return window


def _report_fault(window: Window, *fault: Any) -> None:
    """Qt carries on after an exception, and so does a run."""
    log.error("A fault in the window.", exc_info=fault)
    window.banner.report(f"A fault in the window: {fault[1]!r}. The log has the details.")
