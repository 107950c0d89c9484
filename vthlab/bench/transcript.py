"""A file of every command and reply on the bus, which a user can send with a report."""

import contextlib
import platform
import time
from datetime import datetime
from pathlib import Path
from typing import TextIO

from vthlab.errors import InputError
from vthlab.support.writing import numbered_names
from vthlab.version import __version__

_FORMAT = 1


class TranscriptFile:
    """Written line by line. A full disk must not keep a command from reaching an instrument."""

    def __init__(self) -> None:
        self.error: OSError | None = None
        self._file: TextIO | None = None
        self._start = time.monotonic()

    def create(self, folder: Path) -> Path:
        stem = f"check_{datetime.now():%Y-%m-%d_%H%M%S}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name in numbered_names(stem):
                path = folder / f"{name}.txt"
                with contextlib.suppress(FileExistsError):
                    self._file = path.open("x", encoding="utf-8", buffering=1)
                    break
        except OSError as error:
            raise InputError(f"Cannot write a transcript in {folder}: {error.strerror}.") from None
        self.add(f"# vthlab bus transcript, format {_FORMAT}: seconds, address, operation, text")
        self.add(f"# vthlab {__version__}, Python {platform.python_version()}, {platform.system()}")
        return path

    def note(self, address: str, operation: str, text: str) -> None:
        self.add(f"{time.monotonic() - self._start:.3f}\t{address}\t{operation}\t{text}")

    def add(self, line: str) -> None:
        try:
            if self._file and not self.error:
                self._file.write(" ".join(line.splitlines()) + "\n")
        except OSError as error:
            self.error = error

    def close(self) -> None:
        with contextlib.suppress(OSError):  # The line that failed has said so.
            if self._file:
                self._file.close()
