"""Work that must not freeze the window."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from vthlab.gui.widgets.qt import QtCore

_T = TypeVar("_T")


def in_thread(work: Callable[[], _T]) -> Future[_T]:
    pool = ThreadPoolExecutor(1, "vthlab")
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def wait_until(done: Callable[[], bool]) -> None:
    """The window keeps painting meanwhile, but takes no clicks."""
    while not done():
        QtCore.QCoreApplication.processEvents(
            QtCore.QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents
        )
        time.sleep(0.005)


def wait_for(work: Callable[[], _T]) -> _T:
    future = in_thread(work)
    wait_until(future.done)
    return future.result()


def every(milliseconds: int, action: Callable[[], None], owner: QtCore.QObject) -> QtCore.QTimer:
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
        self._running, self._next = in_thread(self._next) if self._next else None, None
        if self._running:
            self._timer.start(20)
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
        self._used -= seconds

    @property
    def due(self) -> bool:
        wait = (time.thread_time() - self._used) / self._SHARE
        return time.monotonic() - self._began >= min(wait, self._LONGEST_WAIT)
