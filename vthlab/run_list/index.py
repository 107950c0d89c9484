"""Rows kept from the last listing of a folder, so that unchanged files are not read again.

The index lies in the user's cache folder: a folder of runs may be read-only or shared, and
gains no file from being listed. One that is missing, damaged or of another version is ignored.
"""

import contextlib
import hashlib
import json
import os
import zlib
from pathlib import Path
from typing import Any

from vthlab.support.writing import atomic_write
from vthlab.version import __version__

#: By each CSV file's path within the folder: its stamp, then the fields of its row if it is a run.
Index = dict[str, list[Any]]
_VERSION = 2


def index_file(folder: str | Path) -> Path:
    home = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    name = hashlib.sha256(os.fsencode(Path(folder).resolve())).hexdigest()[:24]
    return Path(home or Path.home() / ".cache", "vthlab", f"runs-{name}.index")


def load_index(folder: str | Path) -> Index:
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # There may be no home.
        first_line, _, rows = index_file(folder).read_bytes().partition(b"\n")
        if first_line == _first_line(rows):
            return dict(json.loads(rows))
    return {}


def save_index(folder: str | Path, index: Index) -> None:
    rows = json.dumps(index, separators=(",", ":")).encode()
    with contextlib.suppress(OSError, RuntimeError):
        path = index_file(folder)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as draft:
            draft.write_bytes(b"%s\n%s" % (_first_line(rows), rows))


def _first_line(rows: bytes) -> bytes:
    return f"vthlab {__version__} run index {_VERSION} {zlib.crc32(rows):08x}".encode()
