"""The half of the window that lists runs and files, and shows what is selected."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from pymeasure.display.windows import ManagedWindow
from pymeasure.experiment import Procedure

from vthlab.analysis.compare import short_names
from vthlab.analysis.output.family import OutputFamily
from vthlab.batch.discovery import find_files, without_companions
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.files.reader import measurement_path
from vthlab.files.runs.run_file import COLUMNS
from vthlab.gui.measure.bench_bar import Banner
from vthlab.gui.results.captions import summary
from vthlab.gui.results.compare_tab import CompareTab
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display, results_only
from vthlab.gui.results.family_tab import FamilyTab
from vthlab.gui.results.graph_tab import Traces, mend_graph
from vthlab.gui.results.hints_dialog import HintsDialog
from vthlab.gui.results.methods_tab import MethodsTab
from vthlab.gui.results.opening import OpenedFile, UnreadableError, first_table, open_file
from vthlab.gui.results.paper_tab import PaperTab
from vthlab.gui.results.reporting import Reporter
from vthlab.gui.results.threshold_tab import ThresholdWidget
from vthlab.gui.run_menu import copy_run, run_menu
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import wait_for, working
from vthlab.gui.widgets.log_tab import mend_log
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets, pg
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.plots.overlay import COLOURS
from vthlab.procedures import Sweep

log = logging.getLogger(__name__)

# PyMeasure fills the two that are hidden.
_NAME_COLUMN, _HIDDEN_COLUMNS, RESULT_COLUMN = 1, (2, 3), 4
_MANY_RUNS = 100
_WHAT_IT_LACKS = "Fill in what the file lacks, and leave the rest empty."


class BrowsingWindow(ManagedWindow):
    """PyMeasure's window with our result tabs, which opens files and measures nothing itself."""

    def __init__(self, *more_tabs: QtWidgets.QWidget) -> None:
        self.banner = Banner()
        self.threshold = ThresholdWidget()
        self.methods, self.family = MethodsTab(self.threshold), FamilyTab(self.threshold)
        self.papers = PaperTab(self.threshold)
        self.compare = CompareTab(self._datasets_to_compare)
        tabs = (self.threshold, self.methods, self.family, self.papers, self.compare, *more_tabs)
        super().__init__(Sweep, *COLUMNS[:2], widget_list=tabs, enable_file_input=False)
        mend_log(self.log_widget)
        mend_graph(self.plot_widget)
        self._colours_used = 0
        self._in_a_folder: set[Path] = set()
        self.reporter = Reporter(self)
        self.reporter.failed.connect(self.report)
        self.compare.report_wanted.connect(self.reporter.of_results)
        self.hints_dialog: HintsDialog | None = None
        self._dress_browser()
        self.browser.currentItemChanged.connect(self._show_selected)
        self.threshold.evaluated.connect(self._note_result)
        self.threshold.evaluated.connect(self._select_shown)
        self.setAcceptDrops(True)

    @property
    def busy(self) -> bool:
        """Whether something is using the bench."""
        return bool(self.manager.is_running())

    def report(self, text: str) -> None:
        """Show a failure in the banner, and log it."""
        log.error("%s", in_window_terms(text))
        self.banner.report(text)

    def new_experiment(self, results: Any, curve: Any = None) -> Any:
        """Return a row whose `curve_list` holds its Dataset, then its line in the Results Graph."""
        colour = QtGui.QColor(COLOURS[self._colours_used % len(COLOURS)])
        self._colours_used += 1
        graph = self.plot_widget
        axes = graph.plot_frame.x_axis, graph.plot_frame.y_axis
        dataset = self.threshold.new_curve(results, color=colour)
        curves = [
            dataset,
            Traces(
                results,
                *axes,
                wdg=graph,
                pen=pg.mkPen(colour),
                name=Path(results.data_filename).name,
            ),
        ]
        experiment = super().new_experiment(results, curves)
        item = experiment.browser_item
        item.setText(_NAME_COLUMN, dataset.title)
        item.setToolTip(_NAME_COLUMN, look.as_tip(results.data_filename))
        item.setText(RESULT_COLUMN, "" if isinstance(results, OpenedFile) else "waiting")
        return experiment

    def open_experiment(self, *, ask: bool = False) -> None:
        """Choose files to open. With `ask`, the user first gives their columns and conditions."""
        names, _ = QtWidgets.QFileDialog.getOpenFileNames(self, "Open", str(self.directory))
        self.open_paths([*map(Path, without_companions(names))], ask=ask)

    def open_folder(self, folder: Path) -> None:
        """Open all its data files, to any depth, after asking once what they lack."""
        with self._reading():
            found = wait_for(lambda: list(find_files([folder])))
        self._in_a_folder = {Path(one.path).absolute() for one in found if not one.expected}
        if not found:
            self.report(f"{folder} holds no data file.")
        elif self._may_open(len(found)):
            self.open_paths([Path(one.path) for one in found], ask=True)

    def open_paths(self, paths: Sequence[Path], *, ask: bool = False, **hints: Any) -> None:
        """One at a time. While a file is asked about, the rest wait for the answer."""
        waiting, question = list(paths), _WHAT_IT_LACKS if ask else None
        with self._reading():
            while waiting and not question:
                question = self._open(waiting[0], hints, alone=len(paths) == 1)
                if not question:
                    del waiting[0]
        if waiting and question:
            self._ask_hints(waiting, question, hints, ask)

    def show_runs(self, paths: Sequence[Path], tab: QtWidgets.QWidget) -> None:
        """Open them, select them and no others, and turn to that tab."""
        if not self._may_open(len(paths)):
            return
        self.tabs.setCurrentWidget(tab)
        self.open_paths(paths)
        for experiment in self.manager.experiments:
            experiment.browser_item.setSelected(Path(experiment.data_filename) in paths)

    def open_path(self, path: Path, **hints: Any) -> None:
        """Open one file. `hints` are arguments of `vthlab.read`."""
        self.open_paths([path], **hints)

    def _reading(self) -> AbstractContextManager[None]:
        """Files may take minutes, and a run that goes on meanwhile must not lose its Abort."""
        return working(self, "Reading…") if self.busy else nullcontext()

    def _open(self, path: Path, hints: dict[str, Any], *, alone: bool) -> str | None:
        """Return what the file leaves unclear, if anything. One that is open is read again."""
        path = measurement_path(path.absolute())
        listed = next((e for e in self.manager.experiments if Path(e.data_filename) == path), None)
        if listed and not isinstance(listed.results, OpenedFile) and not hints:
            self.browser.setCurrentItem(listed.browser_item)
            return None
        try:
            opened = wait_for(partial(open_file, path, **hints))
        except UnreadableError as error:
            if path not in self._in_a_folder:  # A folder may hold notes too.
                self.report(f"Not opened. {error}")
            return None
        except InputError as error:
            return str(error).removeprefix(f"{path}: ")
        if listed and isinstance(listed.results, OpenedFile):
            self.manager.remove(listed)
        experiment = self.new_experiment(opened)
        self.manager.load(experiment)
        self._tell_namesakes_apart(path)
        self.browser.setCurrentItem(experiment.browser_item)
        log.info("Opened %s.", path)
        if opened.problem:
            self.report(opened.problem)
        if not alone:  # The next file will be on show before this one has its result.
            dataset = experiment.curve_list[0]
            dataset.read()
            self._note_result(dataset, wait_for(partial(results_only, dataset.request)))
        return None

    def browser_item_changed(self, item: Any, column: int) -> None:
        """A tick is for Compare and the Results Graph. The other tabs follow the selection."""
        if column == 0 and (experiment := self.manager.experiments.with_browser_item(item)):
            graph, ticked = self.plot_widget, item.checkState(0) == Qt.CheckState.Checked
            (graph.load if ticked else graph.remove)(experiment.curve_list[1])

    def browser_item_menu(self, position: QtCore.QPoint) -> None:
        if item := self.browser.itemAt(position):
            items = self.browser.selectedItems() if item.isSelected() else [item]
            menu = run_menu(self, [*map(self.manager.experiments.with_browser_item, items)])
            menu.popup(self.browser.viewport().mapToGlobal(position))

    def save_experiment_copy(self, source_filename: str) -> None:
        name, _ = QtWidgets.QFileDialog.getSaveFileName(self, "Save a copy", source_filename)
        try:
            if name:
                copy_run(Path(source_filename), name)
        except InputError as error:
            self.report(f"Not copied. {error}")

    def dragEnterEvent(self, event: QtGui.QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QtGui.QDropEvent) -> None:
        names = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if len(names) == 1 and Path(names[0]).is_dir():
            self.open_folder(Path(names[0]))
        else:
            self.open_paths([*map(Path, without_companions(names))])

    def _tell_namesakes_apart(self, path: Path) -> None:
        """Labs give each device a folder, and its files the same names as the next one's."""
        alike = [one for one in self.manager.experiments if one.curve_list[0].title == path.name]
        for one, name in zip(alike, short_names([one.data_filename for one in alike]), strict=True):
            one.browser_item.setText(_NAME_COLUMN, name)

    def _may_open(self, count: int) -> bool:
        question = f"Open {count:,} files? That takes a while."
        return count <= _MANY_RUNS or look.agrees(self, "So many?", question)

    def _choose_folder(self) -> None:
        if name := QtWidgets.QFileDialog.getExistingDirectory(self, "Open", str(self.directory)):
            self.open_folder(Path(name))

    def _ask_hints(
        self, paths: Sequence[Path], question: str, hints: dict[str, Any], ask_again: bool
    ) -> None:
        def answered() -> None:
            given = dialog.hints()
            if dialog.for_the_rest.isChecked():
                self.open_paths(paths, **given)
                return
            with self._reading():
                unclear = self._open(paths[0], given, alone=len(paths) == 1)
            if unclear:
                self._ask_hints(paths, unclear, given, ask_again)
            else:
                self.open_paths(paths[1:], ask=ask_again)

        with self._reading():
            table = wait_for(partial(first_table, paths[0]))
        self.hints_dialog = dialog = HintsDialog(paths, question, hints, table, self)
        dialog.for_the_rest.setChecked(ask_again and len(paths) > 1)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(answered)
        dialog.open()

    def _dress_browser(self) -> None:
        self.browser.setSortingEnabled(False)
        self.browser.setRootIsDecorated(False)
        self.browser.setSelectionMode(self.browser.SelectionMode.ExtendedSelection)
        self.browser.setHeaderLabels(["", "Run", "", "", "Result"])
        for column in _HIDDEN_COLUMNS:
            self.browser.hideColumn(column)
        self.browser.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # Names differ at their ends.
        self.browser.setIconSize(QtCore.QSize(10, 14))
        self.browser.setColumnWidth(0, 42)
        self.browser.setColumnWidth(_NAME_COLUMN, 188)
        self.browser.setColumnWidth(RESULT_COLUMN, 100)
        stock, more = self.browser_widget, QtWidgets.QPushButton("List")
        more.setMenu(menu := QtWidgets.QMenu(more))
        menu.addAction("Open a folder…", self._choose_folder)
        menu.addAction("Tick all", stock.show_button.click)
        menu.addAction("Tick none", stock.hide_button.click)
        menu.addAction("Clear the list…", stock.clear_button.click)
        for button in (stock.show_button, stock.hide_button, stock.clear_button):
            button.hide()
        stock.open_button.setText("Open…")
        stock.open_button.setShortcut(QtGui.QKeySequence.StandardKey.Open)
        tip = "Open a file, and add what it lacks: columns, drain voltage, geometry."
        with_hints = look.button("Open with…", partial(self.open_experiment, ask=True), tip)
        buttons = stock.layout().itemAt(0).layout()
        stock.layout().setContentsMargins(0, 0, 0, 0)
        buttons.setContentsMargins(0, 0, 0, 3)
        buttons.setSpacing(4)
        buttons.insertWidget(0, more)
        buttons.addWidget(with_hints)

    def _datasets_to_compare(self) -> list[Dataset]:
        """Return the rows that are selected if there are several, and else those ticked."""
        listed = self.manager.experiments[:]
        chosen = [each for each in listed if each.browser_item.isSelected()]
        if len(chosen) < 2:
            chosen = [e for e in listed if e.browser_item.checkState(0) == Qt.CheckState.Checked]
        return [experiment.curve_list[0] for experiment in chosen]

    def _show_selected(self, item: Any) -> None:
        if experiment := self.manager.experiments.with_browser_item(item):
            self.threshold.show_dataset(experiment.curve_list[0])

    def _select_shown(self, dataset: Dataset | None) -> None:
        for experiment in self.manager.experiments:
            item = experiment.browser_item
            if dataset is experiment.curve_list[0] and item is not self.browser.currentItem():
                self.browser.setCurrentItem(item)

    def _note_result(self, dataset: Dataset | None, display: Display) -> None:
        """Never a live value, which would go stale once another run is on show."""
        if display.request.curves and not display.request.growing:
            for experiment in self.manager.experiments:
                if dataset is experiment.curve_list[0]:
                    remark = ", in your fit range" if display.request.windows else ""
                    results = [result for _, result in display.findings if result]
                    self._list_results(experiment, results, display.output, remark)

    def _list_results(
        self,
        experiment: Any,
        results: list[Threshold],
        output: OutputFamily | None,
        remark: str = "",
    ) -> None:
        """The list has room for a few words. The methods are in the tool tip."""
        text, colour = summary(results, output)
        status = experiment.procedure.status
        if status == Procedure.ABORTED:
            text, colour = "aborted", look.MUTED
        elif status == Procedure.FAILED:
            text, colour = "run failed", look.RED
        methods = ", ".join(dict.fromkeys(result.method for result in results))
        item = experiment.browser_item
        item.setText(RESULT_COLUMN, text + remark)
        item.setForeground(RESULT_COLUMN, QtGui.QColor(colour))
        item.setToolTip(RESULT_COLUMN, look.as_tip(methods and f"{text}{remark}, by {methods}"))
