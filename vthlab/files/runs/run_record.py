"""The record beside each run file: what PyMeasure's header cannot hold."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.support.retry import when_unlocked
from vthlab.support.writing import atomic_write

FORMAT = "vthlab run"
VERSION = 1
#: Each turns a record of that version into one of the next, in memory. The file never changes.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def record_path(data_file: Path) -> Path:
    return data_file.with_name(f"{data_file.stem}.json")


def create_record(data_file: Path, content: dict[str, Any]) -> None:
    """Raises FileExistsError rather than replace the record of another run."""
    with when_unlocked(lambda: record_path(data_file).open("x", encoding="utf-8")) as file:
        file.write(_text(content))


def update_record(data_file: Path, content: dict[str, Any]) -> None:
    """Replace this run's record in one step, so that a full disk leaves the earlier one."""
    with atomic_write(record_path(data_file)) as draft:
        when_unlocked(lambda: draft.write_text(_text(content), encoding="utf-8"))


def load_record(data_file: Path) -> dict[str, Any] | None:
    """The record, or None where there is no readable one; the rows are still worth reading."""
    try:
        content = json.loads(record_path(data_file).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return None
    while (version := content.get("version")) != VERSION:
        if not (isinstance(version, int) and version in MIGRATIONS):
            raise InputError(
                f"{record_path(data_file)} has format version {version!r}, and this vthlab reads "
                f"up to {VERSION}. Update vthlab."
            )
        content = MIGRATIONS[version](content) | {"version": version + 1}
    return dict(content)


def _text(content: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, indent=2, allow_nan=False)
