"""Open a store's SQLite file, also in an archive or on a share that cannot be written to."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote


def connect(path: Path) -> sqlite3.Connection:
    """Return a connection that has read the file. Raises sqlite3.Error or OSError if none can.

    SQLite wants to write beside the file even to read it. Only trying tells whether it may, since
    Windows calls every folder writable.
    """
    try:
        return _tried(str(path))
    except sqlite3.OperationalError as error:
        if not path.is_file() or error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise
    log = Path(f"{path}-wal")
    if log.is_file() and log.stat().st_size:
        return _copied_into_memory(path, log)
    return _tried(f"{file_uri(path.absolute())}?immutable=1", uri=True)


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


def _copied_into_memory(path: Path, log: Path) -> sqlite3.Connection:
    """A killed run has its last sites in the log, which an immutable file would pass over."""
    memory = sqlite3.connect(":memory:", isolation_level=None)
    with tempfile.TemporaryDirectory() as scratch:
        for file in (path, log):
            shutil.copyfile(file, Path(scratch, file.name))
        with closing(sqlite3.connect(Path(scratch, path.name))) as copy:
            copy.backup(memory)
    memory.execute("PRAGMA query_only = ON")
    return memory
