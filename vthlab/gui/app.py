"""Start Qt, show the window, and close it in good order when a signal arrives."""

import logging
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.util.garbage_collector import GarbageCollector

from vthlab.bench_file import load_bench_file
from vthlab.gui import look
from vthlab.gui.background import every
from vthlab.gui.binding import INSTALL_LIBRARIES
from vthlab.gui.qt import QtCore, QtWidgets
from vthlab.gui.window import Window

log = logging.getLogger(__name__)


def run_window(bench: str | Path, stopped: Callable[[], bool]) -> None:
    """Raises UnsafeOutputError if the window closes on an output that may be live."""
    load_bench_file(bench)  # A mistake in it needs no window.
    app = _start_qt()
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


def _start_qt() -> QtWidgets.QApplication:
    def explain(kind: QtCore.QtMsgType, _context: object, text: str) -> None:
        print(text, file=sys.stderr)
        if kind == QtCore.QtMsgType.QtFatalMsg:  # Qt would abort with no word of the cure.
            log.error("Qt found no display, or lacks libraries. %s", INSTALL_LIBRARIES)
            os._exit(1)

    QtCore.qInstallMessageHandler(explain)
    app = QtWidgets.QApplication(["vthlab"])
    QtCore.qInstallMessageHandler(None)
    look.apply_theme(app)
    return app
