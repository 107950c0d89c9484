"""Work that must not freeze the window."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, TypeVar

from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets

_T = TypeVar("_T")
_POLL_MILLISECONDS = 5


def in_thread(work: Callable[[], _T]) -> Future[_T]:
    """Start the work in a thread of its own."""
    pool = ThreadPoolExecutor(1, "vthlab")
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def wait_until(done: Callable[[], bool]) -> None:
    """The window keeps painting meanwhile. Clicks wait until afterwards, but see `working`."""
    events = QtCore.QEventLoop.ProcessEventsFlag
    while not done():
        guarded = isinstance(QtWidgets.QApplication.activeModalWidget(), _Notice)
        QtCore.QCoreApplication.processEvents(
            events.AllEvents if guarded else events.ExcludeUserInputEvents
        )
        time.sleep(_POLL_MILLISECONDS / 1000)


def wait_for(work: Callable[[], _T]) -> _T:
    """Return what the work returns, or raise what it raises, while the window keeps painting."""
    future = in_thread(work)
    wait_until(future.done)
    return future.result()


@contextmanager
def working(owner: QtWidgets.QWidget, text: str) -> Iterator[None]:
    """Block the window with a notice during long waits, so that Abort still takes a click."""
    notice = _Notice(owner, Qt.WindowType.CustomizeWindowHint | Qt.WindowType.WindowTitleHint)
    QtWidgets.QVBoxLayout(notice).addWidget(QtWidgets.QLabel(text))
    notice.open()
    try:
        yield
    finally:
        notice.accept()
        notice.deleteLater()


class _Notice(QtWidgets.QDialog):
    def reject(self) -> None:
        """It goes only when the work is done."""


def every(milliseconds: int, action: Callable[[], None], owner: QtCore.QObject) -> QtCore.QTimer:
    """Repeat the action in the window's thread for as long as `owner` lives."""
    timer = QtCore.QTimer(owner)
    timer.timeout.connect(action)
    timer.start(milliseconds)
    return timer


class Latest(QtCore.QObject, Generic[_T]):
    """Runs one job at a time. Of those asked for meanwhile, only the last is run next."""

    def __init__(self, deliver: Callable[[_T], None], owner: QtCore.QObject) -> None:
        super().__init__(owner)
        self._deliver = deliver
        self._running: Future[_T] | None = None
        self._next: Callable[[], _T] | None = None
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._advance)

    @property
    def busy(self) -> bool:
        return self._running is not None

    def submit(self, work: Callable[[], _T]) -> None:
        self._next = work
        if not self.busy:
            self._advance()

    def _advance(self) -> None:
        ended = self._running
        if ended and not ended.done():
            return
        self._running = in_thread(self._next) if self._next else None
        self._next = None
        if self._running:
            self._timer.start(_POLL_MILLISECONDS)
        else:
            self._timer.stop()
        if ended:
            self._deliver(ended.result())


class Pace:
    """Spaces out a task, so that it takes a small share of the time from a measuring thread.

    Python runs one thread at a time, so drawing a long curve five times a second would hold up
    the run. The cost counted is this thread's processor time, with its painting, and the seconds
    that `charge` adds. Those are on the clock, so that a busy computer is redrawn less often.
    """

    _SHARE, _LONGEST_WAIT = 0.1, 5.0

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._began, self._used = time.monotonic(), time.thread_time()

    def charge(self, seconds: float) -> None:
        """Count time that the task has spent in another thread."""
        self._used -= seconds

    @property
    def due(self) -> bool:
        """Whether the task has rested long enough since `restart`."""
        wait = (time.thread_time() - self._used) / self._SHARE
        return time.monotonic() - self._began >= min(wait, self._LONGEST_WAIT)
