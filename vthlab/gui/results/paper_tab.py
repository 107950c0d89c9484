"""The plots of the papers behind the methods, drawn from the run on show."""

from functools import partial

from vthlab.analysis.evaluate import Entry
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display
from vthlab.gui.results.threshold_tab import ThresholdWidget
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import ExportButtons
from vthlab.gui.widgets.figure_view import FigureView
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.plots import draw_paper, has_paper
from vthlab.plots.papers.sheet import Subject

_AUTHORS = {
    "h-function": "Ortiz-Conde et al.",
    "sat-lin-ratio": "Jung et al.",
    "resistance-ratio": "Mosser et al.",
    "temperature": "Qiang",
    "back-gate": "Głuszko et al.",
}
_HINT = (
    "The plots of each paper are drawn here from the run on show, once it has ended.\n\n"
    "Ortiz-Conde and Mosser need a transfer curve, and Jung a linear and a saturated one.\n"
    "Qiang needs a temperature series with the method trap-dos, and Głuszko a back-gate family."
)


class PaperTab(look.Tab):
    """It follows the run that `source` shows."""

    def __init__(self, source: ThresholdWidget) -> None:
        super().__init__("Papers")
        self._subjects: dict[str, Subject] = {}
        self.choice, self.plot, self.title = (
            look.Combo(34),
            FigureView(),
            look.label("", look.MUTED),
        )
        self.title.setMinimumWidth(1)
        self.buttons = ExportButtons(self.plot.export, "plots")
        page = QtWidgets.QWidget()
        layout = QtWidgets.QVBoxLayout(page)
        layout.addLayout(look.row(self.choice, self.title, self.buttons, stretch=1))
        layout.addWidget(self.plot, 1)
        self.pages = look.pages(_HINT, page)
        QtWidgets.QStackedLayout(self).addWidget(self.pages)
        self.choice.activated.connect(lambda: self._draw())
        source.evaluated.connect(self._show)

    def _show(self, dataset: Dataset | None, display: Display) -> None:
        """The series come first, then the method on show, then the others that apply."""
        self._subjects = {}
        if dataset and not display.request.growing:
            self.title.setText(dataset.title)
            for number, series in enumerate(filter(has_paper, display.series), 1):
                self._subjects[f"{_AUTHORS[series.kind]}: series {number}"] = series
            entries = [Entry(display.compared_curves, result) for result in display.compared]
            if display.finding and display.finding.result:
                entries.insert(0, Entry(display.finding.curves, display.finding.result))
            for entry in filter(has_paper, entries):
                method = entry.result.method
                self._subjects.setdefault(f"{_AUTHORS.get(method, method)}: {method}", entry)
        self.choice.offer([*self._subjects])
        self.pages.setCurrentIndex(bool(self._subjects))
        self._draw()

    def _draw(self) -> None:
        if self._subjects:
            self.plot.display(partial(draw_paper, self._subjects[self.choice.currentText()]))
