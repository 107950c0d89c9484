"""PyMeasure's queue, mended so that no failure leaves it stuck."""

import contextlib
import logging
import threading
from logging.handlers import QueueListener
from pathlib import Path
from typing import Any

from pymeasure.display.listeners import Monitor
from pymeasure.display.manager import Manager
from pymeasure.experiment import Procedure, Results, Worker

from vthlab.errors import InputError
from vthlab.files.runs.run_record import record_path
from vthlab.gui.widgets.qt import QtCore
from vthlab.procedures import Sweep
from vthlab.procedures.runner import start_run_file
from vthlab.support.retry import when_unlocked

log = logging.getLogger(__name__)


def new_results(procedure: Sweep, folder: Path) -> Any:
    """PyMeasure's `Results`, in a file that no other run has."""
    try:
        path = start_run_file(procedure, folder)
        results = when_unlocked(lambda: Results(procedure, str(path)))
    except OSError as error:
        raise InputError(f"Cannot save runs in {folder}: {error.strerror}.") from None
    # It takes a file that exists for a finished run, and has not counted the header's lines.
    procedure.status = Procedure.QUEUED
    results.header()
    return results


class RunQueue(Manager):
    """After an abort or a failure, runs that were waiting are held until `resume`."""

    starting = QtCore.Signal(object)
    _worker: Any

    def __init__(self, widgets: Any, browser: Any, parent: Any) -> None:
        super().__init__(widgets, browser, port=None, parent=parent)
        self._held = False

    @property
    def held(self) -> bool:
        """Whether runs are waiting for `resume`."""
        return self._held and not self.is_running() and self.experiments.has_next()

    @property
    def stopping(self) -> bool:
        """Whether a run has been told to stop, and has not yet ramped down."""
        return self._held and bool(self.is_running())

    def queue(self, experiment: Any) -> None:
        if not self.is_running() and not self.experiments.has_next():
            self._held = False
        super().queue(experiment)

    def next(self) -> None:
        if self._held or self.is_running() or not self.experiments.has_next():
            return
        self._running_experiment = self.experiments.next()
        self.starting.emit(self._running_experiment)
        self._worker = _Worker(self._running_experiment.results, log_level=self.log_level)
        self._monitor = monitor = Monitor(self._worker.monitor_queue)
        monitor.progress.connect(self._update_progress)
        monitor.status.connect(self._update_status)
        monitor.worker_running.connect(self._running)
        # Unlike a status, the monitor's end comes only once the worker has shut down.
        monitor.finished.connect(self._ended)
        monitor.start()
        self._worker.start()

    def abort(self) -> None:
        """Stop the present run, and hold those that wait."""
        self._held = True
        if self.is_running():
            self._worker.stop()
            self.aborted.emit(self._running_experiment)

    def resume(self) -> None:
        self._held = False
        self.next()

    def remove(self, experiment: Any) -> None:
        """Take it off the list. A run that never began also loses its empty file."""
        super().remove(experiment)
        path = Path(experiment.data_filename)
        if experiment.procedure.status == Procedure.QUEUED and not record_path(path).exists():
            with contextlib.suppress(OSError):
                path.unlink()  # It is a header and nothing more.

    def drop_waiting(self) -> None:
        for experiment in self.experiments[:]:
            if experiment.procedure.status == Procedure.QUEUED:
                self.remove(experiment)

    def _update_status(self, status: int) -> None:
        """The stock one also sets the procedure's status, late, which can undo a quick failure."""
        self._running_experiment.browser_item.setStatus(status)

    def _ended(self) -> None:
        status = self._running_experiment.procedure.status
        if status != Procedure.FINISHED:
            self._held = True
        threading.Thread.join(self._worker)  # Its own `join` does not wait.
        if status == Procedure.FINISHED:
            self._finish()
        elif status == Procedure.ABORTED:
            self._abort_returned()
        else:
            self._failed()


class _Worker(Worker):
    """On a full disk the stock recorder raises as it opens or closes, and the monitor hangs."""

    _percent = -1

    def emit(self, topic: str, record: Any) -> None:
        """Each report of progress wakes two more threads, so only whole percents are passed on."""
        if topic == "progress":
            before, self._percent = self._percent, int(record)
            if self._percent == before:
                return
        super().emit(topic, record)

    def run(self) -> None:
        try:
            # A virus scanner may hold the new file for a moment.
            when_unlocked(lambda: Path(self.results.data_filename).open("a").close())
            super().run()
        except Exception as error:
            outcome = self.procedure.outcome
            outcome.status = "failed"
            outcome.error = outcome.error or f"The run could not be saved: {error}"
            if self.recorder:
                QueueListener.stop(self.recorder)
                for handler in self.recorder.handlers:
                    with contextlib.suppress(OSError):
                        handler.close()
            self.update_status(Procedure.FAILED)
        finally:
            self.monitor_queue.put(None)
            self.stop()

    def handle_error(self) -> None:
        """The window shows the outcome's sentence, in place of a traceback."""
        outcome = self.procedure.outcome
        log.debug("The run failed.", exc_info=True)
        outcome.error = outcome.error or "The run failed."
        self.update_status(Procedure.FAILED)
