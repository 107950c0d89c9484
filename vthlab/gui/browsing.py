"""The half of the window that lists runs and files, and shows what is selected."""

import logging
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pymeasure.display.curves import ResultsCurve
from pymeasure.display.windows import ManagedWindow
from pymeasure.experiment import Procedure

from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.files.runs.run_file import COLUMNS
from vthlab.files.runs.run_record import record_path
from vthlab.gui.measure.bench_bar import Banner
from vthlab.gui.measure.inputs import every_setting
from vthlab.gui.results.captions import summary
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display
from vthlab.gui.results.family_tab import FamilyTab
from vthlab.gui.results.methods_tab import MethodsTab
from vthlab.gui.results.opening import HintsDialog, OpenedFile, UnreadableError, open_file
from vthlab.gui.results.threshold_tab import ThresholdWidget
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import wait_for
from vthlab.gui.widgets.log_tab import mend_log
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets, pg
from vthlab.procedures import Sweep

log = logging.getLogger(__name__)

_STATUS_COLUMN, _RESULT_COLUMN, _STEP_COLUMN = 3, 4, 5


class _Traces(ResultsCurve):
    """The stock curve draws a line from the end of each trace back to the start of the next."""

    def update_data(self) -> None:
        data = self.results.data
        x, y, trace = (np.asarray(data[name], dtype=float) for name in (self.x, self.y, "Curve"))
        self.setData(x, y, connect=np.append(np.diff(trace) == 0, False)[: x.size])


class BrowsingWindow(ManagedWindow):
    def __init__(self, *more_tabs: QtWidgets.QWidget) -> None:
        self.banner = Banner()
        self.threshold = ThresholdWidget()
        self.methods, self.family = MethodsTab(self.threshold), FamilyTab(self.threshold)
        tabs = (self.threshold, self.methods, self.family, *more_tabs)
        # PyMeasure's window knows one procedure, and its sequencer looks for settings there.
        any_kind = type("AnyKind", (Sweep,), every_setting())
        super().__init__(any_kind, *COLUMNS[:2], widget_list=tabs, enable_file_input=False)
        mend_log(self.log_widget)
        for side in ("left", "bottom"):
            self.plot_widget.plot.getAxis(side).setTextPen(look.INK)
        self._colours_used = 0
        self.hints_dialog: HintsDialog | None = None
        self._dress_browser()
        self.browser.currentItemChanged.connect(self._show_selected)
        self.threshold.evaluated.connect(self._note_result)
        self.threshold.evaluated.connect(self._select_shown)
        self.setAcceptDrops(True)

    def report(self, text: str) -> None:
        log.error("%s", text)
        self.banner.report(text)

    def new_experiment(self, results: Any, curve: Any = None) -> Any:
        colour = QtGui.QColor(look.RUN_COLOURS[self._colours_used % len(look.RUN_COLOURS)])
        self._colours_used += 1
        graph = self.plot_widget
        axes = graph.plot_frame.x_axis, graph.plot_frame.y_axis
        curves = [
            self.threshold.new_curve(results, color=colour),
            _Traces(results, *axes, wdg=graph, pen=pg.mkPen(colour)),
        ]
        return super().new_experiment(results, curves)

    def open_experiment(self, *, ask: bool = False) -> None:
        names, _ = QtWidgets.QFileDialog.getOpenFileNames(self, "Open", str(self.directory))
        for path in map(Path, names):
            if ask:
                self._ask_hints(path, "Fill in what the file lacks, and leave the rest empty.", {})
            else:
                self.open_path(path)

    def open_path(self, path: Path, **hints: str) -> None:
        """A file that is open already is read again."""
        path = path.absolute()
        listed = next((e for e in self.manager.experiments if Path(e.data_filename) == path), None)
        if listed and not isinstance(listed.results, OpenedFile) and not hints:
            self.browser.setCurrentItem(listed.browser_item)
            return
        try:
            opened = wait_for(partial(open_file, path, **hints))
        except UnreadableError as error:
            self.report(f"Not opened. {error}")
            return
        except InputError as error:
            self._ask_hints(path, str(error).removeprefix(f"{path}: "), hints)
            return
        if listed and isinstance(listed.results, OpenedFile):
            self.manager.remove(listed)
        experiment = self.new_experiment(opened)
        self.manager.load(experiment)
        experiment.browser_item.setProgress(100 * (opened.procedure.status == Procedure.FINISHED))
        if not opened.record:
            experiment.browser_item.setText(_STATUS_COLUMN, "Opened")
        self.browser.setCurrentItem(experiment.browser_item)
        log.info("Opened %s.", path)

    def browser_item_changed(self, item: Any, column: int) -> None:
        """A tick is for the Results Graph alone. The other tabs follow the selection."""
        if column == 0 and (experiment := self.manager.experiments.with_browser_item(item)):
            graph, ticked = self.plot_widget, item.checkState(0) == Qt.CheckState.Checked
            (graph.load if ticked else graph.remove)(experiment.curve_list[1])

    def save_experiment_copy(self, source_filename: str) -> None:
        """With the record, which alone says that a run was simulated, or did not finish."""
        source = Path(source_filename)
        name, _ = QtWidgets.QFileDialog.getSaveFileName(self, "Save a copy", source_filename)
        if not name:
            return
        copy = Path(name if Path(name).suffix else name + source.suffix)
        files = {source: copy}
        if record_path(source).exists():
            files[record_path(source)] = record_path(copy)
        # The dialog has asked about the name that was typed, and no other.
        if taken := [path for path in files.values() if path != Path(name) and path.exists()]:
            self.report(f"Not copied. {taken[0]} exists already.")
            return
        try:
            for old, new in files.items():
                shutil.copy2(old, new)
        except OSError as error:
            self.report(f"Not copied. {error}")

    def delete_experiment_data(self, experiment: Any) -> None:
        """A record is of no use without its rows."""
        experiments = experiment if isinstance(experiment, list) else [experiment]
        super().delete_experiment_data(experiments)
        for each in experiments:
            path = Path(each.data_filename)
            if getattr(each.results, "record", True) and not path.exists():
                record_path(path).unlink(missing_ok=True)

    def open_file_externally(self, filename: str) -> None:
        """The stock method puts the name through a shell on Windows."""
        QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(filename))

    def reveal_in_file_explorer(self, filename: str) -> None:
        self.open_file_externally(str(Path(filename).parent))

    def dragEnterEvent(self, event: QtGui.QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QtGui.QDropEvent) -> None:
        for url in filter(QtCore.QUrl.isLocalFile, event.mimeData().urls()):
            self.open_path(Path(url.toLocalFile()))

    def _ask_hints(self, path: Path, message: str, hints: dict[str, str]) -> None:
        self.hints_dialog = dialog = HintsDialog(path, message, hints, self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self.open_path(path, **dialog.hints()))
        dialog.open()

    def _dress_browser(self) -> None:
        self.browser.setSortingEnabled(False)
        self.browser.setRootIsDecorated(False)
        self.browser.setHeaderLabels(["Graph", "File", "Progress", "Status", "Result", "Sequence"])
        self.browser.hideColumn(_STEP_COLUMN)
        self.browser.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # Names differ at their ends.
        for column, width in enumerate((56, 320, 90, 70, 260)):
            self.browser.setColumnWidth(column, width)
        self.browser_widget.open_button.setText("Open…")
        self.browser_widget.open_button.setShortcut(QtGui.QKeySequence.StandardKey.Open)
        tip = "Open a file, and add what it lacks: columns, drain voltage, geometry."
        with_hints = look.button("Open with…", partial(self.open_experiment, ask=True), tip)
        layout = self.browser_widget.layout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.itemAt(0).layout().setContentsMargins(0, 2, 0, 4)
        layout.itemAt(0).layout().addWidget(with_hints)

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
                    remark = ", in your window" * bool(display.request.windows)
                    self._list_results(experiment, [r for _, r in display.findings if r], remark)

    def _list_results(self, experiment: Any, results: list[Threshold], remark: str = "") -> None:
        experiment.browser_item.setText(_RESULT_COLUMN, summary(results) + remark)

    def _list_step(self, experiment: Any, step: str) -> None:
        if step:
            experiment.browser_item.setText(_STEP_COLUMN, step)
            experiment.browser_item.setToolTip(_STEP_COLUMN, look.as_tip(step))
            self.browser.showColumn(_STEP_COLUMN)
