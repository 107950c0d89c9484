"""PyMeasure's log tab, without its chatter, and safe for users' text and a second window."""

import html
import logging
from typing import Any

from pymeasure.display.widgets.log_widget import HTMLFormatter

from vthlab.gui.widgets.qt import QtCore

_MOST_LINES = 20_000


class _Escaping(HTMLFormatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return html.escape(super().formatMessage(record))


def _matters(record: logging.LogRecord) -> bool:
    return record.levelno > logging.INFO or not record.name.startswith("pymeasure.")


def mend_log(log_widget: Any) -> None:
    """Change PyMeasure's log tab in place."""
    log_widget.handler.setFormatter(_Escaping("%(asctime)s  %(message)s", "%H:%M:%S"))
    log_widget.handler.addFilter(_matters)
    log_widget.view.clear()
    log_widget.view.setPlaceholderText("Runs, retries and warnings are listed here.")
    log_widget.view.setMaximumBlockCount(_MOST_LINES)
    # The stock timer belongs to the class, and would go on calling a window that has closed.
    log_widget._blink_qtimer.timeout.disconnect(log_widget._blink)
    log_widget._blink_qtimer = QtCore.QTimer(log_widget)
    log_widget._blink_qtimer.timeout.connect(log_widget._blink)
