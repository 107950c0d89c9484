"""Open a store's SQLite file, also on a network share or in a folder that cannot be written to."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote

from vthlab.wafer.storage.shares import may_be_shared

_JOURNAL_BYTE, _WRITE_AHEAD = 18, b"\x02"  # sqlite.org/fileformat.html, "The database header"
#: Their headers are not read again: closing a file drops the locks that another thread has on it.
_safe_to_open: set[tuple[Path, int]] = set()


def connect(path: Path, for_writing: bool = False) -> sqlite3.Connection:
    """Return a connection that has read the file. Raises sqlite3.Error or OSError if none can.

    SQLite wants to write beside the file even to read it. Only trying tells whether it may, since
    Windows calls every folder writable.
    """
    if _is_shared_with_a_log(path):
        if not for_writing:
            return _as_it_stands(path)
        # The log's index is shared memory, which two computers cannot share. Alone, it needs none.
        with closing(sqlite3.connect(path)) as alone:
            alone.execute("PRAGMA locking_mode = EXCLUSIVE")
            alone.execute("PRAGMA journal_mode = DELETE").fetchall()
    try:
        database = _tried(str(path))
    except sqlite3.OperationalError as error:
        if not path.is_file() or error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise
        return _as_it_stands(path)
    _safe_to_open.add(_identity(path))
    return database


def file_uri(path: PurePath) -> str:
    r"""Return it as SQLite takes it: the server of `\\server\share` is part of the path."""
    text = path.as_posix()
    return "file://" + quote(text if text.startswith("/") else f"/{text}", safe="/:")


def _tried(name: str, uri: bool = False) -> sqlite3.Connection:
    database = sqlite3.connect(name, timeout=60, isolation_level=None, uri=uri)
    try:
        database.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except sqlite3.Error:
        database.close()
        raise
    return database


def _is_shared_with_a_log(path: Path) -> bool:
    if not path.is_file() or _identity(path) in _safe_to_open or not may_be_shared(path):
        return False
    with path.open("rb") as file:
        file.seek(_JOURNAL_BYTE)
        return file.read(1) == _WRITE_AHEAD


def _identity(path: Path) -> tuple[Path, int]:
    return path.resolve(), path.stat().st_ino


def _as_it_stands(path: Path) -> sqlite3.Connection:
    """Read it without changing or locking anything. A killed run has left a journal that counts."""
    journals = (Path(f"{path}-{kind}") for kind in ("wal", "journal"))
    if not (left := [one for one in journals if one.is_file() and one.stat().st_size]):
        return _tried(f"{file_uri(path.absolute())}?immutable=1", uri=True)
    memory = sqlite3.connect(":memory:", isolation_level=None)
    with tempfile.TemporaryDirectory() as scratch:
        for file in (path, *left):
            shutil.copyfile(file, Path(scratch, file.name))
        with closing(sqlite3.connect(Path(scratch, path.name))) as copy:
            copy.backup(memory)
    memory.execute("PRAGMA query_only = ON")
    return memory
