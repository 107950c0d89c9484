"""PyMeasure's log tab, made safe for users' text and for more than one window."""

import html
import logging
from typing import Any

from pymeasure.display.widgets.log_widget import HTMLFormatter

from vthlab.gui.qt import QtCore

_MOST_LINES = 20_000


class _Escaping(HTMLFormatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return html.escape(super().formatMessage(record))


def mend_log(log_widget: Any) -> None:
    log_widget.handler.setFormatter(_Escaping("%(asctime)s  %(message)s", "%H:%M:%S"))
    log_widget.view.setMaximumBlockCount(_MOST_LINES)
    # The stock timer belongs to the class, and would go on calling a window that has closed.
    log_widget._blink_qtimer.timeout.disconnect(log_widget._blink)
    log_widget._blink_qtimer = QtCore.QTimer(log_widget)
    log_widget._blink_qtimer.timeout.connect(log_widget._blink)
