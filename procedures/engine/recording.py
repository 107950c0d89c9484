"""Keep a run's record up to date, and notice when its rows stop reaching the disk."""

import errno
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.files.runs.run_record import create_record, record_path, update_record
from vthlab.version import __version__


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Recording:
    """The record says "running" until the run has ended, so a killed run is never finished."""

    def __init__(self, data_file: Path, content: dict[str, Any]) -> None:
        self.data_file = data_file
        self._content = {
            "vthlab": __version__,
            "status": "running",
            "finished": False,
            "started": now(),
            **content,
        }
        with data_file.open(encoding="utf-8", errors="replace") as file:
            lines = sum(not line.startswith("#") for line in file)
        if lines > 1:  # PyMeasure would append under the old header.
            raise InputError(f"{data_file} already holds a run. Choose a new file name.")
        try:
            create_record(data_file, self._content)
        except FileExistsError:
            raise InputError(
                f"{record_path(data_file)} exists already. Choose a new file name."
            ) from None
        self._size = data_file.stat().st_size

    def confirm_row(self) -> None:
        """PyMeasure's recorder swallows write errors, so look at the file itself."""
        with self.data_file.open("rb") as file:
            size = file.seek(-1, os.SEEK_END) + 1
            if size <= self._size or file.read() != b"\n":
                raise OSError(errno.ENOSPC, "A row was not written; is the disk full?", file.name)
        self._size = size

    def update(self, **content: Any) -> None:
        self._content |= content
        with self.data_file.open(
            "ab"
        ) as file:  # The rows must last at least as long as the record.
            os.fsync(file.fileno())
        update_record(self.data_file, self._content)
