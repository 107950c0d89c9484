"""Let a thread log and print without ever waiting for a terminal, a pipe or a log file."""

import contextlib
import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TextIO

_LONGEST_WAIT = 2.0  # seconds


class _Writer:
    """Carries out writes in order, in a thread that lives only while there are some.

    The thread is no daemon, so the program does not end with a message unsaid.
    """

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], object]] = deque()
        self._changed = threading.Condition()

    def post(self, write: Callable[[], object]) -> None:
        with self._changed:
            self._waiting.append(write)
            if len(self._waiting) == 1:
                try:
                    threading.Thread(target=self._work, name="messages", daemon=False).start()
                except RuntimeError:  # Python is shutting down, and the ramp matters more.
                    self._waiting.clear()

    def wait(self, seconds: float | None) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting, seconds)

    def _work(self) -> None:
        while True:
            with contextlib.suppress(Exception):  # A closed terminal has nobody left to tell.
                self._waiting[0]()
            with self._changed:
                self._waiting.popleft()
                if not self._waiting:
                    self._changed.notify_all()
                    return


_writer = _Writer()
_this_thread = threading.local()


def _is_unblocked() -> bool:
    return getattr(_this_thread, "unblocked", False)


class _UnblockedStream:
    """A stream that only unblocked threads can tell from the one it wraps."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        if not (_is_unblocked() and isinstance(text, str)):
            return self._stream.write(text)
        _writer.post(partial(self._stream.write, text))
        return len(text)

    def flush(self) -> None:
        if _is_unblocked():
            _writer.post(self._stream.flush)
        else:
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def unblocked_output() -> Iterator[None]:
    """Hand what this thread logs and prints to another thread, which writes it in order."""
    with contextlib.ExitStack() as undo:
        if not _is_unblocked():
            undo.callback(wait_for_output)
            undo.callback(setattr, _this_thread, "unblocked", False)
            _this_thread.unblocked = True
        for handler in _log_handlers():
            divert = partial(_divert, handler)
            handler.addFilter(divert)
            undo.callback(_remove_filter, handler, divert)
        for name in ("stdout", "stderr"):
            stream = getattr(sys, name)
            if stream is not None and not isinstance(stream, _UnblockedStream):
                setattr(sys, name, wrapper := _UnblockedStream(stream))
                undo.callback(_put_back, name, wrapper, stream)
        yield


def wait_for_output(seconds: float | None = _LONGEST_WAIT) -> None:
    """Return once all that was handed over is written, or after that time."""
    _writer.wait(seconds)


def _log_handlers() -> set[logging.Handler]:
    loggers = [logging.root, *logging.root.manager.loggerDict.copy().values()]
    handlers = {handler for logger in loggers for handler in getattr(logger, "handlers", ())}
    handlers |= {logging.lastResort} - {None}
    return {handler for handler in handlers if not isinstance(handler, logging.NullHandler)}


def _divert(handler: logging.Handler, record: logging.LogRecord) -> bool:
    """A filter, since filters run before a handler takes its lock."""
    if not _is_unblocked():
        return True
    _writer.post(partial(handler.handle, record))
    return False


def _remove_filter(handler: logging.Handler, divert: object) -> None:
    # A new list, because another thread may be going through the old one.
    handler.filters = [other for other in handler.filters if other is not divert]


def _put_back(name: str, wrapper: _UnblockedStream, stream: TextIO) -> None:
    if getattr(sys, name) is wrapper:  # Else a progress bar has replaced it since.
        setattr(sys, name, stream)
