"""Save the device report from the window, which stays usable meanwhile."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from threading import Event

from vthlab.batch import FileResult
from vthlab.errors import InputError
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every, in_thread
from vthlab.gui.widgets.export import ask_path
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.report import Report, make_report, report_of

log = logging.getLogger(__name__)

_TYPES = {"Web page": ".html", "PDF document": ".pdf", "Its tables, for Excel": ".xlsx"}


class Reporter(QtCore.QObject):
    """It makes one report at a time, and opens it when it is saved."""

    failed = QtCore.Signal(str)

    def __init__(self, window: QtWidgets.QWidget) -> None:
        super().__init__(window)
        self._window, self._stop, self._read = window, Event(), 0
        self._job: Future[Path | None] | None = None
        self._progress: QtWidgets.QProgressDialog | None = None
        every(200, self._follow, self)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def of_saved_runs(self, paths: Sequence[Path]) -> None:
        """Each is read as it was saved, or with the choices kept beside it."""

        def count() -> None:
            self._read += 1

        stopped = self._stop.is_set
        self._start(lambda: make_report(paths, on_file=count, should_stop=stopped), len(paths))

    def of_results(self, files: Sequence[FileResult], group: str | None) -> None:
        """Report these as the window shows them, with choices that were never kept."""
        self._start(lambda: report_of(files, group=group), 0)

    def stop(self) -> None:
        """Cancel the report that is being made."""
        self._stop.set()

    def _start(self, make: Callable[[], Report], files: int) -> None:
        try:
            if self.busy:
                raise InputError("Another one is being made.")
            path = ask_path(self._window, "report", _TYPES)
        except InputError as error:
            self.failed.emit(f"No report was saved. {error}")
            return
        if not path:
            return
        self._stop.clear()
        self._read, self._job = 0, in_thread(lambda: self._save(make(), path))
        steps = files + 1 if files else 0  # The last is the writing.
        self._progress = QtWidgets.QProgressDialog(
            "Making the report…", "Cancel", 0, steps, self._window
        )
        self._progress.setWindowTitle("Report")
        self._progress.setAutoReset(False)  # With no steps to count, it would close at once.
        self._progress.canceled.connect(self.stop)
        self._progress.show()

    def _save(self, report: Report, path: Path) -> Path | None:
        """Part of a report would pass for the whole, so one that was cancelled is not saved."""
        if self._stop.is_set():
            return None
        return report.save_tables(path)[0] if path.suffix.lower() == ".xlsx" else report.save(path)

    def _follow(self) -> None:
        if not (self._job and self._progress):
            return
        if not self._stop.is_set():
            self._progress.setValue(self._read)
        if not self._job.done():
            return
        job, self._job = self._job, None
        self._progress.deleteLater()
        try:
            if saved := job.result():
                log.info("Saved %s.", saved)
                look.open_outside(saved)
        except InputError as error:
            if not self._stop.is_set():
                self.failed.emit(f"No report was saved. {error}")
