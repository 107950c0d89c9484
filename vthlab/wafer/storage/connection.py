"""Open a store's SQLite file, also on a network share or in a folder that cannot be written to."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote

from vthlab.wafer.storage.shares import may_be_shared


def connect(path: Path, for_writing: bool = False) -> sqlite3.Connection:
    """Return a connection that has read the file. Raises sqlite3.Error or OSError if none can.

    SQLite wants to write beside the file even to read it. Only trying tells whether it may, since
    Windows calls every folder writable.
    """
    if may_be_shared(path) and _uses_write_ahead_log(path):
        if not for_writing:
            return _as_it_stands(path)
        # The log's index is shared memory, which two computers cannot share. Alone, it needs none.
        with closing(sqlite3.connect(path)) as alone:
            alone.execute("PRAGMA locking_mode = EXCLUSIVE")
            alone.execute("PRAGMA journal_mode = DELETE").fetchall()
    try:
        return _tried(str(path))
    except sqlite3.OperationalError as error:
        if not path.is_file() or error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise
    return _as_it_stands(path)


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


def _uses_write_ahead_log(path: Path) -> bool:
    """Closing any file object would drop this process's locks on it, so SQLite reads the header."""
    if not path.is_file():
        return False
    # Without locks SQLite cannot open a write-ahead log, and says so before it touches anything.
    with closing(sqlite3.connect(f"{file_uri(path.absolute())}?mode=ro&nolock=1", uri=True)) as db:
        try:
            db.execute("PRAGMA schema_version").fetchall()
        except sqlite3.Error as error:
            return error.sqlite_errorname.startswith("SQLITE_CANTOPEN")
    return False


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
