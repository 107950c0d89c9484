"""What every command prints: results on standard output, progress and logs on standard error."""

import codecs
import io
import json
import logging
import math
import sys
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vthlab.support import terminal
from vthlab.support.unblocked import unblocked_output

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
_SPELLINGS = {"±": "+/-", "−": "-", "–": "-", "×": "x", "µ": "u", "Ω": "ohm", "√": "sqrt "} | {
    "°": "deg",
    "·": "*",
    "≥": ">=",
    "≤": "<=",
    "≈": "~",
    "∫": "integral ",
    "ł": "l",
}


def console(*, stderr: bool = False) -> "Console":
    """A console on which users' text stays text: brackets and colons are not markup."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    # In a pipe or a log file nothing should be cut to fit 80 columns.
    width = None if stream.isatty() else 160
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_without_nan(document), indent=2, allow_nan=False))


def print_error(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)


def cause_of(error: Exception) -> str:
    """Return an error as a sentence. The system's own text begins "[WinError 5]"."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename2 or error.filename}: {error.strerror.rstrip('.')}."
    return str(error)


def confirm(warnings: Sequence[str], should_stop: Callable[[], bool]) -> bool:
    """Return whether to go on in spite of these warnings. Only a person at a terminal is asked."""
    with unblocked_output():
        for warning in warnings:
            logging.getLogger(__name__).warning("%s", warning)
    if not (warnings and terminal.person_is_there()):
        return True
    return (terminal.ask("Measure anyway? [y/N] ", should_stop) or "").lower() in ("y", "yes")


def log_to_stderr() -> None:
    logger = logging.getLogger("vthlab")
    logger.setLevel(logging.INFO)
    logger.handlers = [_StderrHandler()]


def tolerate_any_encoding() -> None:
    """A Windows code page has no σ; that must not end a run, nor print as a question mark."""
    codecs.register_error("vthlab.spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="vthlab.spell")


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):  # Whoever captures the stream also reads it.
        return codecs.replace_errors(error)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    name = unicodedata.name(character, "")
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if name.startswith("GREEK") and " LETTER " in name:
        letter = name.partition(" LETTER ")[2].split()[0]
        return letter.title() if "CAPITAL" in name else letter.lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"


class _StderrHandler(logging.Handler):
    """Looks up `sys.stderr` each time, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.title()}: " if record.levelno >= logging.WARNING else ""
        try:
            print(level + record.getMessage(), file=sys.stderr)
        except OSError:  # A closed terminal must not stop a ramp to zero.
            self.handleError(record)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
