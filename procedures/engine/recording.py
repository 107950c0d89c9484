"""Get a run's rows and record onto the disk, or else somewhere else, and say which."""

import contextlib
import errno
import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.files.runs.run_record import create_record, record_path, update_record
from vthlab.support.retry import when_unlocked
from vthlab.support.writing import numbered_names, rescue_folders
from vthlab.version import __version__


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Recording:
    """The record says "running" until the run has ended, so a killed run is never finished.

    The run file stays open, so that no other program can lock it in mid-run. Each row is also
    kept in memory.

    :param writes_rows: False if a PyMeasure Worker writes them.
    """

    def __init__(self, data_file: Path, content: dict[str, Any], *, writes_rows: bool) -> None:
        self.data_file, self._writes_rows = data_file, writes_rows
        self._content = {
            "vthlab": __version__,
            "status": "running",
            "finished": False,
            "started": now(),
            **content,
        }
        self._header = when_unlocked(data_file.read_bytes)
        if sum(not line.startswith(b"#") for line in self._header.splitlines()) > 1:
            # PyMeasure would append under the old header.
            raise InputError(f"{data_file} already holds a run. Choose a new file name.")
        try:
            create_record(data_file, self._content)
        except FileExistsError:
            raise InputError(
                f"{record_path(data_file)} exists already. Choose a new file name."
            ) from None
        self._file = when_unlocked(lambda: data_file.open("a+b", buffering=0))
        self._rows = bytearray()
        self._written = 0  # So many bytes of them are known to be in the file.
        self._size = len(self._header)

    def keep(self, row: Mapping[str, Any]) -> None:
        self._rows += (",".join(map(str, row.values())) + os.linesep).encode()

    def confirm_rows(self) -> None:
        """Raise OSError unless they are in the file. In a file that is locked, they can wait."""
        with contextlib.suppress(PermissionError):
            self._write_rows()

    def sync(self) -> None:
        """Make the rows so far outlast a power cut."""
        with contextlib.suppress(OSError):  # `finish` tries again, and says so if it fails.
            os.fsync(self._file.fileno())

    def update(self, **content: Any) -> None:
        """Add to the record. If that is locked, `finish` writes it."""
        self._content |= content
        with contextlib.suppress(PermissionError):
            update_record(self.data_file, self._content)

    def finish(self, **content: Any) -> None:
        """Complete both files, or raise OSError."""
        self._content |= content
        try:
            with self._file:
                when_unlocked(self._write_rows)
                os.fsync(self._file.fileno())  # The rows must last as long as the record.
        except OSError as error:
            with contextlib.suppress(OSError):  # A file that lacks rows is no finished run.
                cut_short = {"status": "failed", "finished": False, "error": str(error)}
                update_record(self.data_file, self._content | cut_short)
            raise
        update_record(self.data_file, self._content)

    def rescue(self) -> Path | None:
        """Return a new run file with every row and the record, or None if no folder takes it."""
        for folder in rescue_folders(self.data_file.parent):
            paths = (folder / f"{name}.csv" for name in numbered_names(self.data_file.stem))
            with contextlib.suppress(OSError):
                path = next(p for p in paths if not (p.exists() or record_path(p).exists()))
                self._copy_to(path)
                return path
            with contextlib.suppress(OSError):
                folder.rmdir()  # Only if it is empty.
        return None

    def _copy_to(self, path: Path) -> None:
        file = when_unlocked(lambda: path.open("xb"))
        try:
            with file:
                file.write(self._header + self._rows)
                file.flush()
                os.fsync(file.fileno())
            create_record(path, self._content)
        except OSError:  # Half a copy would pass for the run.
            path.unlink()
            raise

    def _write_rows(self) -> None:
        if self._writes_rows:
            while self._written < len(self._rows):
                self._written += self._file.write(self._rows[self._written :])
        elif self._written < len(self._rows):
            # PyMeasure's recorder swallows write errors, so look at the file itself.
            size = self._file.seek(-1, os.SEEK_END) + 1
            if size <= self._size or self._file.read() != b"\n":
                name = str(self.data_file)
                raise OSError(errno.ENOSPC, "A row was not written; is the disk full?", name)
            self._size, self._written = size, len(self._rows)
        # An open file takes rows even after it has been deleted.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._file.fileno()), self.data_file.stat()):
                return
        raise OSError(f"{self.data_file} was removed or replaced during the run.")
