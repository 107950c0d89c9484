"""Show the window, and close it in good order when a signal arrives."""

import logging
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.util.garbage_collector import GarbageCollector

from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.window import Window

log = logging.getLogger(__name__)


def run_window(app: QtWidgets.QApplication, bench: str | Path, stopped: Callable[[], bool]) -> None:
    """Raises UnsafeOutputError if the window closes on an output that may be live."""
    look.apply_theme(app)
    window = Window(bench)
    # Qt's objects must die in this thread, and not wherever Python happens to collect them.
    collector = GarbageCollector()
    # A measuring thread that computes would otherwise hold up each of a repaint's many calls.
    sys.setswitchinterval(0.0005)
    sys.excepthook = partial(_report_fault, window)
    every(100, lambda: app.exit() if stopped() else None, window)
    window.show()
    try:
        app.exec()
    finally:
        collector.timer.stop()
        window.shut_down()


def _report_fault(window: Window, *fault: Any) -> None:
    """Qt carries on after an exception, and so does a run."""
    log.error("A fault in the window.", exc_info=fault)
    window.banner.report(f"A fault in the window: {fault[1]!r}. The log has the details.")
