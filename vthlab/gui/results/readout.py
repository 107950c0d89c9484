"""The threshold in large figures, with its status and the reason."""

from vthlab.extraction import Threshold
from vthlab.gui.results import captions
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtWidgets


class Readout(QtWidgets.QWidget):
    def __init__(self, points: int = 26) -> None:
        super().__init__()
        self.value, self.status, self.method = (
            look.label(),
            look.Badge(),
            look.label("", look.MUTED, wrap=True),
        )
        self.value.setStyleSheet(f"color: {look.INK}; font-size: {points}pt; font-weight: bold;")
        self.reason, self.figures = look.label(wrap=True), look.label("", look.MUTED, wrap=True)
        self.notes = look.label("", look.MUTED, wrap=True)
        self.method.setMinimumWidth(1)
        for text in (self.value, self.reason, self.notes, self.figures):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        headline = look.row(self.value, self.status, self.method, stretch=2)
        headline.setSpacing(14)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 0, 0)
        layout.setSpacing(1)
        for part in (self.reason, self.notes, self.figures):
            layout.addWidget(part)
        layout.insertLayout(0, headline)

    def show_result(self, result: Threshold, *about: str, remark: str = "") -> None:
        failed = result.status == "failed"
        self.value.setText("No threshold" if failed else f"Vth = {captions.volts(result)}")
        self.status.display(result.status, look.STATUS_COLOURS[result.status])
        self.status.show()
        self.method.setText("  ·  ".join(filter(None, [result.method, *about])))
        self._explain(" ".join(filter(None, [remark, *result.reasons])), " ".join(result.notes))
        self.figures.setText(captions.figures(result) or " ")

    def show_nothing(self, why: str, headline: str = "Vth = –") -> None:
        self.value.setText(headline)
        self.status.hide()
        self.method.clear()
        self._explain(why, "")
        self.figures.setText(" ")

    def _explain(self, reason: str, notes: str) -> None:
        """What is wrong stands apart from the notes. One line always shows, so the plots stay."""
        self.reason.setText(reason or " ")
        self.reason.setVisible(bool(reason or not notes))
        self.notes.setText(notes)
        self.notes.setVisible(bool(notes))
