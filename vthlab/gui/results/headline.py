"""The threshold in large figures, with its status and the reason."""

import math
from collections.abc import Mapping

from vthlab.analysis.output.family import OutputFamily
from vthlab.extraction import Threshold
from vthlab.figures import FIGURES, SIGMA_SUFFIX, at_a_glance
from vthlab.gui.results import captions
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtWidgets
from vthlab.gui.widgets.wording import in_window_terms

_ABOUT_SIGMA = (
    "± is the standard uncertainty from noise and from the choice of range. It leaves out the "
    "instruments' calibration. A second sweep differs by about the repeatability."
)
_OF_OUTPUT = ("output_conductance", "early_voltage", "intrinsic_gain", "knee_voltage")


class Headline(QtWidgets.QWidget):
    """The lines above the plots. `points` is the size of the threshold's type."""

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

    def show_result(
        self,
        result: Threshold,
        *about: str,
        remark: str = "",
        note: str = "",
        figures: Mapping[str, float] | None = None,
    ) -> None:
        """`figures` take the place of the result's own `params`."""
        failed = result.status == "failed"
        self.value.setText("No threshold" if failed else f"Vth = {captions.rounded_volts(result)}")
        spreads = {"± ": result.sigma, "repeatability ": result.repeatability}
        known = (f"{what}{_millivolts(size)}" for what, size in spreads.items() if size > 0)
        self.sigma.setText("\n".join(known))
        self._judge(result.status, result.method, *about)
        reasons = " ".join(filter(None, [remark, *result.reasons]))
        self._explain(reasons, " ".join(filter(None, [*result.notes, note])))
        self.figures.setText(look.facts(at_a_glance(figures or result.params)) or " ")

    def show_output(self, output: OutputFamily, remark: str, note: str) -> None:
        """Output curves have no threshold, so the on-resistance takes its place."""

        def quoted(name: str) -> str:
            return FIGURES[name].quoted(getattr(output, name), getattr(output, name + SIGMA_SUFFIX))

        self.value.setText(f"Ron = {quoted('on_resistance')}")
        self.sigma.clear()
        self._judge(
            output.status, "output curves", "" if output.vg is None else f"Vg = {output.vg:g} V"
        )
        self._explain(" ".join(filter(None, [remark, *output.reasons])), note)
        known = (name for name in _OF_OUTPUT if math.isfinite(getattr(output, name)))
        self.figures.setText(look.facts(f"{FIGURES[n].label} {quoted(n)}" for n in known) or " ")

    def _judge(self, status: str, *about: str) -> None:
        self.status.display(status, look.STATUS_COLOURS[status])
        self.status.show()
        self.method.setText("  ·  ".join(filter(None, about)))

    def show_nothing(self, why: str, headline: str = "Vth = –") -> None:
        """Say why there is no result."""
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


def _millivolts(volts: float) -> str:
    return FIGURES["sigma"].suited_to(volts).text(volts, 2)
