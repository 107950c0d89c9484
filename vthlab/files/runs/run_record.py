"""The record beside each run file: what PyMeasure's header cannot hold."""

import json
import os
from pathlib import Path
from typing import Any

from vthlab.errors import InputError

FORMAT = "vthlab run"
VERSION = 1


def record_path(data_file: Path) -> Path:
    return data_file.with_name(f"{data_file.stem}.json")


def create_record(data_file: Path, content: dict[str, Any]) -> None:
    """Raises FileExistsError rather than replace the record of another run."""
    with record_path(data_file).open("x", encoding="utf-8") as file:
        file.write(_text(content))


def update_record(data_file: Path, content: dict[str, Any]) -> None:
    """Replace this run's record in one step, so that a full disk leaves the earlier one."""
    final = record_path(data_file)
    draft = final.with_name(f"{final.name}.part")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(_text(content))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)


def load_record(data_file: Path) -> dict[str, Any] | None:
    """The record, or None where there is no readable one; the rows are still worth reading."""
    try:
        content = json.loads(record_path(data_file).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return None
    if content.get("version") != VERSION:
        raise InputError(
            f"{record_path(data_file)} has format version {content.get('version')!r}, and this "
            f"vthlab reads {VERSION}. Update vthlab."
        )
    return content


def _text(content: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, indent=2, allow_nan=False)
