"""Turn Ctrl-C and its like into a request to stop, so that nothing cuts a ramp short."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from vthlab.support import windows
from vthlab.support.unblocked import unblocked_output

# SIGHUP is a closed terminal, SIGQUIT Ctrl-\, SIGTSTP Ctrl-Z, and SIGBREAK Windows' Ctrl-Break.
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
    if hasattr(signal, name)
]
_SUSPEND = getattr(signal, "SIGTSTP", None)
_DEFAULT_HANDLERS = (signal.SIG_DFL, signal.default_int_handler)


class StopRequest:
    """Call it to learn whether a signal has arrived."""

    def __init__(self) -> None:
        self.signal: int | None = None

    def __call__(self) -> bool:
        return self.signal is not None

    @property
    def exit_status(self) -> int:
        """128 plus the signal's number, as shells report it; 0 if none has arrived."""
        return 0 if self.signal is None else 128 + self.signal


#: One for each `undisturbed` block that is open, in any thread.
_at_work: list[StopRequest] = []


@contextmanager
def stop_on_signals() -> Iterator[StopRequest]:
    """Note stop signals instead of dying of them. Outside the main thread it notes nothing.

    Ctrl-Z counts as one while a run is under way. At other times it suspends, as usual.
    """
    request = StopRequest()

    def note(number: int, _frame: FrameType | None) -> None:
        if number == _SUSPEND and not _at_work:
            signal.raise_signal(signal.SIGSTOP)
        elif request.signal is None:
            request.signal = number

    in_main_thread = threading.current_thread() is threading.main_thread()
    # A signal that the caller ignores, as under nohup, stays ignored.
    wanted = [n for n in _SIGNALS if in_main_thread and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, note) for number in wanted}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def deferred_signals() -> Iterator[StopRequest]:
    """Like `stop_on_signals`, but the signal takes its usual course once the block has ended."""
    try:
        with stop_on_signals() as request:
            yield request
    except Exception:
        # A default handler would bury the error, which may be about a live output.
        if request.signal and signal.getsignal(request.signal) not in _DEFAULT_HANDLERS:
            signal.raise_signal(request.signal)
        raise
    if request.signal:
        signal.raise_signal(request.signal)


@contextmanager
def undisturbed() -> Iterator[StopRequest]:
    """For work during which an output may be on. Yields the request to stop.

    Signals are deferred, and logging and printing never wait. Windows stays awake, and a console
    that is being closed asks for a stop and waits for the block to end.
    """
    with ExitStack() as stack:
        # Entered first and so left last: the deferred signal must still find the work open.
        leaving = stack.enter_context(ExitStack())
        request = stack.enter_context(deferred_signals())
        _at_work.append(request)
        leaving.callback(_at_work.remove, request)
        if windows.kernel32():
            windows.before_console_closes(_stop_all_and_wait)
            stack.enter_context(windows.kept_awake())
        stack.enter_context(unblocked_output())
        yield request


def _stop_all_and_wait() -> None:
    """Windows calls it in a thread of its own, and ends the process when it returns."""
    while requests := _at_work.copy():
        for request in requests:
            request.signal = request.signal or signal.SIGTERM
        time.sleep(0.01)
