"""Requests that a measuring thread makes of the person at the bench."""

from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue

from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every
from vthlab.gui.widgets.qt import QtCore, QtGui, QtWidgets
from vthlab.instruments.thermal.manual import parse_reading
from vthlab.units import ZERO_CELSIUS

_QUIET_MILLISECONDS = 700


class OperatorRequest(QtWidgets.QDialog):
    """It is not modal, so that the window can still be stopped or closed.

    Keys that were meant for something else answer nothing: it listens only once they have paused.
    """

    def __init__(
        self,
        text: str,
        wants_reply: bool,
        parent: QtWidgets.QWidget,
        answers: tuple[str, str] = ("Continue", "Stop the run"),
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("The run is waiting for you")
        self.setMinimumWidth(420)
        self.message, self.reply = look.label(text, wrap=True), QtWidgets.QLineEdit()
        self.buttons = buttons = QtWidgets.QDialogButtonBox()
        buttons.addButton(answers[0], buttons.ButtonRole.AcceptRole).setDefault(True)
        buttons.addButton(answers[1], buttons.ButtonRole.RejectRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        for widget in (self.message, self.reply, buttons):
            layout.addWidget(widget)
        self.reply.setVisible(wants_reply)
        self.reply.setEnabled(False)
        buttons.setEnabled(False)
        self._quiet = QtCore.QTimer(self, singleShot=True)
        self._quiet.timeout.connect(self._listen)
        self._quiet.start(_QUIET_MILLISECONDS)

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        if self._quiet.isActive():
            self._quiet.start()
        elif not event.isAutoRepeat():
            super().keyPressEvent(event)

    def _listen(self) -> None:
        self.buttons.setEnabled(True)
        self.reply.setEnabled(True)
        self.reply.selectAll()
        self.reply.setFocus()


class Operator(QtCore.QObject):
    """A request blocks its thread until the dialog is answered, or the run is stopped."""

    def __init__(
        self, window: QtWidgets.QWidget, stop: Callable[[], None], stopping: Callable[[], bool]
    ) -> None:
        super().__init__(window)
        self._window, self._stop, self._stopping = window, stop, stopping
        self._waiting: SimpleQueue[tuple[str, bool, Future[str | None]]] = SimpleQueue()
        self.request: OperatorRequest | None = None
        every(100, self._attend, self)

    def confirm(self, text: str) -> bool:
        """Return whether the person has done as asked. False stops the run."""
        return self._put(text, wants_reply=False) is not None

    def set_hot_plate(self, kelvin: float) -> float | None:
        """Returns the thermometer's reading, or None if the run is to stop."""
        text = question = (
            f"The outputs are off. Set the hot plate to {kelvin - ZERO_CELSIUS:.1f} °C "
            f"({kelvin:g} K). Once it is steady, enter the thermometer's reading, or nothing if it "
            "is the same."
        )
        while (reply := self._put(text, wants_reply=True)) is not None:
            if (reading := parse_reading(reply, kelvin) if reply else kelvin) is not None:
                return reading
            text = f"{reply!r} is not a reading near the set point.\n{question}"
        return None

    def _attend(self) -> None:
        if self.request is None and not self._waiting.empty():
            self._open(*self._waiting.get())
        if self.request and self._stopping():
            self.request.reject()

    def _put(self, text: str, wants_reply: bool) -> str | None:
        answer: Future[str | None] = Future()
        self._waiting.put((text, wants_reply, answer))
        return answer.result()

    def _open(self, text: str, wants_reply: bool, answer: Future[str | None]) -> None:
        self.request = request = OperatorRequest(text, wants_reply, self._window)

        def close(accepted: int) -> None:
            self.request = None
            if not accepted:
                self._stop()
            answer.set_result(request.reply.text().strip() if accepted else None)
            request.deleteLater()

        request.finished.connect(close)
        request.show()
        QtWidgets.QApplication.alert(self._window)
