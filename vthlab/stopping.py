"""Turn Ctrl-C and SIGTERM into a request to stop, so that no signal cuts a ramp short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# SIGHUP is a closed terminal; SIGBREAK is Ctrl-Break on Windows.
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
_DEFAULT_HANDLERS = (signal.SIG_DFL, signal.default_int_handler)


class StopRequest:
    """Call it to learn whether a signal has arrived."""

    def __init__(self) -> None:
        self.signal: int | None = None

    def __call__(self) -> bool:
        return self.signal is not None

    @property
    def exit_status(self) -> int:
        """130 after Ctrl-C, 143 after any other stop signal, else 0."""
        if self.signal is None:
            return 0
        return 130 if self.signal == signal.SIGINT else 143


@contextmanager
def stop_on_signals() -> Iterator[StopRequest]:
    """Note stop signals instead of dying of them. Outside the main thread it notes nothing."""
    request = StopRequest()

    def note(number: int, _frame: FrameType | None) -> None:
        if request.signal is None:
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
