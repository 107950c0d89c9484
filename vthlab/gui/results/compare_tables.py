"""The lower half of the Compare tab: each result, the mean and spread, and the series."""

from vthlab.analysis import compare
from vthlab.analysis.table import Sheet, TableRow
from vthlab.errors import InputError
from vthlab.figures import FIGURES
from vthlab.gui.results import captions
from vthlab.gui.results.comparison import Comparison
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export, ExportButtons, Sheets
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.widgets.tables import Cell, TableWidget

_SHEETS = ("results", "mean and spread", "series")


class CompareTables(QtWidgets.QWidget):
    """A workbook gets all the tables. The one on show comes first, and is the one copied."""

    def __init__(self) -> None:
        super().__init__()
        self._sheets: dict[str, Sheet] = {}
        self.results = TableWidget()
        self.results.sort_on_click()
        self.spread = TableWidget(
            "Figure",
            "Conditions",
            "Method",
            "Count",
            "Mean",
            "Standard deviation",
            "Lowest",
            "Highest",
        )
        self.series = TableWidget("No.", "From", "Series")
        self.export = Export(self, sheets=self._on_show_first)
        self.buttons, self.mean = ExportButtons(self.export, "table"), look.label()
        self.mean.setMinimumWidth(1)
        self.choice, stack = QtWidgets.QTabBar(), QtWidgets.QStackedWidget()
        self.choice.setDrawBase(False)
        for name, table in zip(_SHEETS, (self.results, self.spread, self.series), strict=True):
            self.choice.addTab(name.capitalize())
            stack.addWidget(table)
            self.export.offer_on(table)
        self.choice.currentChanged.connect(stack.setCurrentIndex)
        heading = look.row(self.choice, self.mean, self.buttons, stretch=1)
        heading.setSpacing(12)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(heading)
        layout.addWidget(stack)

    def display(self, comparison: Comparison) -> None:
        rows = [one.row for one in comparison.results]
        glanced = (name for name, figure in FIGURES.items() if figure.short)
        figures = [name for name in glanced if any(row.get(name) is not None for row in rows)]
        self._sheets = comparison.sheets(["vth", *figures])
        self._fill_results(comparison, figures)
        spread = self._sheets.get("mean and spread", Sheet((), []))
        self.spread.fill(_spread_cells(dict(row)) for row in spread.rows)
        of_vth = [dict(row) for row in spread.rows if row["figure"] == "vth"]
        self.mean.setText(f"{comparison.definition()} {_mean_line(of_vth)}")
        look.set_tip(self.mean, self.mean.text())
        self.series.fill((str(n), *line) for n, line in enumerate(comparison.series_lines(), 1))
        self.choice.setTabEnabled(2, bool(comparison.series))

    def _fill_results(self, comparison: Comparison, figures: list[str]) -> None:
        curves = [one.entry.curves[0] for one in comparison.results]
        differing = compare.varying(curves)
        titles = ["Run", "Name", "Conditions", "Vth", "Status", "Method"]
        self.results.set_headings([*titles, *(FIGURES[name].short for name in figures)])
        self.results.setColumnHidden(2, not differing)
        lines = []
        for (source, _, (_, result, _), row), curve in zip(comparison.results, curves, strict=True):
            conditions = ", ".join(compare.condition_captions(curve, differing))
            cells = [
                Cell(str(source + 1), source),
                Cell(comparison.names[source], tip=row["file"]),
                Cell(conditions, row[differing[0]] if differing else None),
                Cell(captions.volts(result), row["vth"]),
                Cell(result.status, tip=row["reasons"]),
                Cell(result.method),
            ]
            lines.append(cells + [Cell(_shown(n, row.get(n)), row.get(n)) for n in figures])
        self.results.fill(lines)

    def _on_show_first(self) -> Sheets:
        if not self._sheets:
            raise InputError("There are no results.")
        first = _SHEETS[self.choice.currentIndex()]
        return dict(sorted(self._sheets.items(), key=lambda named: named[0] != first))


def _shown(figure: str, value: float | None) -> str:
    if value is None:
        return ""
    return FIGURES["vth"].text(value, 5) if figure == "vth" else FIGURES[figure].quoted(value)


def _spread_cells(row: TableRow) -> list[str]:
    name = row["figure"]
    count = f"{row['count']}" + (f" ({row['doubtful']} doubtful)" if row["doubtful"] else "")
    values = [_shown(name, row[column]) for column in ("mean", "std", "min", "max")]
    if row["std"] is not None:
        values[1] = FIGURES[name].for_differences().quoted(row["std"])
    return [FIGURES[name].label, row["conditions"], row["method"], count, *values]


def _mean_line(groups: list[TableRow]) -> str:
    """A mean over several biases, temperatures or methods would be that of nothing."""
    if len(groups) > 1:
        return "Each set of conditions and method has its own mean."
    if not groups or groups[0]["std"] is None:
        return ""
    *_, count, mean, std, _, _ = _spread_cells(groups[0])
    return f"Mean Vth {mean}, standard deviation {std}, of {count}"
