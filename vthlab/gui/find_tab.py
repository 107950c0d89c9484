"""The runs on disk: search and filter them, and pick some to open, report or measure again."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

from vthlab.analysis.table import Sheet
from vthlab.errors import InputError
from vthlab.gui.measure.run_panel import FolderField
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import Latest, every
from vthlab.gui.widgets.export import Export, ExportButtons, Sheets
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.procedures import KINDS
from vthlab.run_list import SavedRun, list_runs, select_runs

_SINCE = {"Any time": "", "Today": "today", "Last 7 days": "7d", "Last 30 days": "30d"}
_RESULTS = {"Any result": "", "ok": "ok", "doubtful": "doubtful", "no threshold": "failed"}
_TOP = QtCore.QModelIndex()


class _Column(NamedTuple):
    title: str
    width: int
    text: Callable[[SavedRun], str]
    rank: Callable[[SavedRun], Any]


_COLUMNS = (
    _Column("Date", 150, lambda run: f"{run.started:%Y-%m-%d %H:%M:%S}", lambda r: r.timestamp),
    _Column("Sample", 170, lambda run: run.sample, lambda run: run.sample.casefold()),
    _Column("Kind", 110, lambda run: run.kind, lambda run: run.kind),
    _Column("Set point", 150, lambda run: run.set_point_text, lambda run: tuple(run.set_points)),
    _Column("Result", 320, lambda r: r.result_text, lambda r: math.inf if r.vth is None else r.vth),
    _Column("Bench", 80, lambda r: "simulated" if r.simulated else "", lambda r: r.simulated),
    _Column("File", 200, lambda run: run.path.name, lambda run: run.file),
)


class _Rows(QtCore.QAbstractTableModel):
    """Only the rows in view are ever put into words, so their number costs nothing."""

    runs: Sequence[SavedRun] = ()

    def rowCount(self, parent: Any = _TOP) -> int:
        return 0 if parent.isValid() else len(self.runs)

    def columnCount(self, parent: Any = _TOP) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        titled = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _COLUMNS[section].title if titled else None

    def data(self, index: Any, role: int = 0) -> Any:
        run, column = self.runs[index.row()], _COLUMNS[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return column.text(run)
        if role == Qt.ItemDataRole.ForegroundRole and column.title == "Result":
            status = "" if run.status == "aborted" else run.result_status
            return QtGui.QColor(look.STATUS_COLOURS.get(status, look.MUTED))
        return None


class _Found(NamedTuple):
    runs: list[SavedRun]
    problem: str = ""


class FindTab(look.Tab):
    """Listing, filtering and sorting all happen in other threads.

    `saving_in` returns the folder that new runs go to, which is searched unless another is chosen.
    """

    #: Each carries the files of the chosen runs.
    open_wanted, compare_wanted = QtCore.Signal(list), QtCore.Signal(list)
    report_wanted, again_wanted = QtCore.Signal(list), QtCore.Signal(list)

    def __init__(self, saving_in: Callable[[], Path]) -> None:
        super().__init__("Find runs")
        self._saving_in, self._followed = saving_in, ""
        self._all, self._stop, self._read = _Found([]), Event(), ""
        self._listing, self._selecting = Latest(self._listed, self), Latest(self._show, self)
        self.model = _Rows(self)
        self._build()
        every(200, self._show_count, self)

    @property
    def busy(self) -> bool:
        return self._listing.busy or self._selecting.busy

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        if self.folder.edit.text() == self._followed:
            self._followed = str(self._saving_in())
            self.folder.edit.setText(self._followed)
        self.refresh()

    def refresh(self) -> None:
        """Look at the disk again, if the tab is on show."""
        if self.isVisible():
            self.stop()
            self._stop, self._read = Event(), ""
            self._listing.submit(partial(self._list, self.folder.path, self._stop))

    def stop(self) -> None:
        self._stop.set()

    def chosen(self) -> list[Path]:
        """Return the selected runs, oldest first."""
        ranges = self.table.selectionModel().selection()
        rows = {row for span in ranges for row in range(span.top(), span.bottom() + 1)}  # type: ignore[attr-defined]
        runs = sorted((self.model.runs[row] for row in rows), key=lambda r: (r.timestamp, r.file))
        return [run.path for run in runs]

    def _list(self, folder: Path, stop: Event) -> _Found:
        def note(done: int, total: int) -> None:
            self._read = f" {done:,} of {total:,} files"

        try:
            return _Found(list_runs(folder, should_stop=stop.is_set, on_progress=note))
        except InputError as error:
            return _Found([], str(error))

    def _listed(self, found: _Found) -> None:
        if not self._listing.busy:
            self._all = found
            self._select()

    def _select(self) -> None:
        header = self.table.horizontalHeader()
        filters = {
            "search": self.search.text(),
            "sample": self.sample.text().strip(),
            "kind": self.kind.currentData(),
            "temperature": self.temperature.text().strip(),
            "since": _SINCE[self.since.currentText()],
        }
        rank = _COLUMNS[header.sortIndicatorSection()].rank
        falling = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        result, every_run = _RESULTS[self.result.currentText()], self._all

        def select() -> _Found:
            try:
                runs = select_runs(every_run.runs, **filters)
            except InputError as error:
                return _Found([], str(error))
            runs = [run for run in runs if result in ("", run.result_status)]
            return _Found(sorted(runs, key=rank, reverse=falling), every_run.problem)

        self._selecting.submit(select)

    def _show(self, found: _Found) -> None:
        self._problem = found.problem
        if found.runs != self.model.runs:
            self.model.beginResetModel()
            self.model.runs = found.runs
            self.model.endResetModel()
            if len(found.runs) == 1:
                self.table.selectRow(0)
        self._enable()
        self._show_count()

    def _show_count(self) -> None:
        count = f"{len(self.model.runs):,} of {len(self._all.runs):,} runs"
        text = f"Reading{self._read}…" if self._listing.busy else self._problem or count
        if text != self.count.text():
            self.count.setText(text)

    def _enable(self) -> None:
        selection = self.table.selectionModel().selection()
        count = sum(span.height() for span in selection)  # type: ignore[attr-defined]
        for button in (self.open, self.compare, self.report):
            button.setEnabled(count > 0)
        self.again.setEnabled(count == 1)

    def _sheets(self) -> Sheets:
        if not (rows := [run.as_dict() for run in self.model.runs]):
            raise InputError("No run is listed.")
        for row, run in zip(rows, self.model.runs, strict=True):
            row["set_points"] = run.set_point_text
        return {"runs": Sheet(tuple(rows[0]), rows)}

    def _build(self) -> None:
        self.folder, self.count, self._problem = FolderField("Look in", ""), look.label(), ""
        self.folder.edit.editingFinished.connect(self.refresh)
        self.count.setMinimumWidth(1)
        self.search, self.sample, self.temperature = fields = [
            QtWidgets.QLineEdit(placeholderText=hint, clearButtonEnabled=True)
            for hint in ("Search: any words, or a date", "Sample: A7 or A*", "Set point: 350, 85C")
        ]
        self.kind, self.since, self.result = choices = [look.Combo(n) for n in (18, 11, 11)]
        self.kind.addItem("Any kind", "")
        for name, kind in KINDS.items():
            self.kind.addItem(kind.TITLE, name)
        self.since.addItems([*_SINCE])
        self.result.addItems([*_RESULTS])
        self._build_table()
        for edited in [*(f.textChanged for f in fields), *(c.currentIndexChanged for c in choices)]:
            edited.connect(lambda: self._select())

        def offer(text: str, wanted: Any, tip: str) -> QtWidgets.QPushButton:
            return look.button(text, lambda: wanted.emit(self.chosen()), tip)

        self.open = offer("Open", self.open_wanted, "Add them to the list, and show the last.")
        self.compare = offer("Compare", self.compare_wanted, "Show them side by side.")
        self.report = offer("Report…", self.report_wanted, "A page for each device.")
        self.again = offer("Measure again…", self.again_wanted, "With the settings that it had.")
        self.table.activated.connect(lambda: self.open.click())
        export = Export(self, sheets=self._sheets)
        export.offer_on(self.table)
        everything = look.small_button("Select all", self.table.selectAll)
        buttons = self.open, self.compare, self.report, self.again, everything
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(look.row(self.folder, look.button("Refresh", self.refresh), stretch=0))
        layout.addLayout(look.row(*fields, *choices, stretch=0))
        layout.addWidget(self.table, 1)
        layout.addLayout(look.row(*buttons, self.count, ExportButtons(export, "table"), stretch=5))
        self._enable()

    def _build_table(self) -> None:
        self.table = table = QtWidgets.QTableView(showGrid=False)
        table.setAlternatingRowColors(True)
        table.setModel(self.model)
        table.setSelectionBehavior(table.SelectionBehavior.SelectRows)
        table.setWordWrap(False)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = table.horizontalHeader()
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.DescendingOrder)
        header.sortIndicatorChanged.connect(lambda: self._select())
        for place, column in enumerate(_COLUMNS):
            table.setColumnWidth(place, column.width)
        table.selectionModel().selectionChanged.connect(lambda: self._enable())
