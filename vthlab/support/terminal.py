"""Ask the operator a question, in a wait that can be ended."""

import contextlib
import sys
import threading
from collections.abc import Callable

from vthlab.support.unblocked import unblocked_output


def person_is_there() -> bool:
    """Return whether a question would be both seen and answered."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def ask(question: str, should_stop: Callable[[], bool]) -> str | None:
    """Return the line that is typed; None after a request to stop, or at the end of input.

    What was typed at a terminal before the question answers nothing. A pipe is read in order.
    """
    with contextlib.suppress(Exception):  # A terminal that is gone shows as the end of input.
        if sys.stdin.isatty():
            _discard_typed_ahead()
    with unblocked_output():
        print(question, end="", file=sys.stderr, flush=True)
    lines: list[str] = []
    reader = threading.Thread(target=lambda: lines.append(_read_line()), daemon=True)
    reader.start()
    while reader.is_alive() and not should_stop():
        reader.join(0.05)
    return lines[0].strip() if lines and lines[0] else None


def _discard_typed_ahead() -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _read_line() -> str:
    """Past the buffer, whose lock a waiting thread would hold while Python shuts down."""
    try:
        raw = getattr(getattr(sys.stdin, "buffer", None), "raw", None)
        return str(raw.readline().decode(errors="replace") if raw else sys.stdin.readline())
    except (OSError, AttributeError, ValueError):
        return ""
