"""The threshold in large figures, with its status and the reason."""

from vthlab.extraction import Threshold
from vthlab.gui.results import captions
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtWidgets, pg
from vthlab.gui.widgets.wording import in_window_terms

_ABOUT_SIGMA = (
    "The standard uncertainty from noise and from the choice of range. "
    "It leaves out the instruments' calibration."
)


class Headline(QtWidgets.QWidget):
    def __init__(self, points: int = 22) -> None:
        super().__init__()
        self.value, self.status, self.method = (
            look.label(),
            look.Badge(),
            look.label("", look.MUTED, wrap=True),
        )
        self.value.setStyleSheet(f"color: {look.INK}; font-size: {points}pt; font-weight: bold;")
        self.reason, self.figures = look.label(wrap=True), look.label("", look.MUTED, wrap=True)
        self.notes = look.label("", look.MUTED, wrap=True)
        self.sigma = look.label()
        look.set_tip(self.sigma, _ABOUT_SIGMA)
        self.method.setMinimumWidth(1)
        for text in (self.value, self.reason, self.notes, self.figures):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        headline = look.row(self.value, self.sigma, self.status, self.method, stretch=3)
        headline.setSpacing(10)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 0, 0)
        layout.setSpacing(1)
        for part in (self.reason, self.notes, self.figures):
            layout.addWidget(part)
        layout.insertLayout(0, headline)

    def show_result(self, result: Threshold, *about: str, remark: str = "", note: str = "") -> None:
        failed = result.status == "failed"
        self.value.setText("No threshold" if failed else f"Vth = {captions.rounded_volts(result)}")
        known = not failed and result.sigma > 0
        self.sigma.setText(f"± {pg.siFormat(result.sigma, 2, 'V')}" if known else "")
        self.status.display(result.status, look.STATUS_COLOURS[result.status])
        self.status.show()
        self.method.setText("  ·  ".join(filter(None, [result.method, *about])))
        reasons = " ".join(filter(None, [remark, *result.reasons]))
        self._explain(reasons, " ".join(filter(None, [*result.notes, note])))
        self.figures.setText(captions.figures(result) or " ")

    def show_nothing(self, why: str, headline: str = "Vth = –") -> None:
        self.value.setText(headline)
        self.status.hide()
        self.method.clear()
        self.sigma.clear()
        self._explain(why, "")
        self.figures.setText(" ")

    def _explain(self, reason: str, notes: str) -> None:
        """What is wrong stands apart from the notes. One line always shows, so the plots stay."""
        self.reason.setText(in_window_terms(reason) or " ")
        self.reason.setVisible(bool(reason or not notes))
        self.notes.setText(in_window_terms(notes))
        self.notes.setVisible(bool(notes))
