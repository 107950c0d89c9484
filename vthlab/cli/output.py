"""What every command prints: results on standard output, progress and logs on standard error."""

import io
import json
import logging
import math
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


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


def log_to_stderr() -> None:
    logger = logging.getLogger("vthlab")
    logger.setLevel(logging.INFO)
    logger.handlers = [_StderrHandler()]


def tolerate_any_encoding() -> None:
    """A Windows code page has no σ; that must not end a run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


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
