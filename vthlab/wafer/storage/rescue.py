"""Notice that a run's folder has gone, and save its sites elsewhere."""

import contextlib
import sqlite3
import tempfile
from pathlib import Path

from vthlab.errors import BenchError
from vthlab.support.writing import numbered_names
from vthlab.wafer.storage.store import Store


def require_on_disk(store: Store) -> None:
    """Raise BenchError if its file was deleted or moved. SQLite would go on writing to nowhere."""
    if store.is_on_disk:
        return
    lead = f"{store.path} has been deleted or moved, so the run has stopped."
    for parent in (store.folder.absolute().parent, Path(tempfile.gettempdir())):
        if folder := _copy_into(parent, store):
            raise BenchError(
                f"{lead} Its {store.done} sites are saved in {folder}. "
                "Give that folder as --out to go on."
            )
    raise BenchError(f"{lead} Its sites could not be saved elsewhere, and are lost.")


def _copy_into(parent: Path, store: Store) -> Path | None:
    names = numbered_names(f"{store.folder.absolute().name}-rescued")
    with contextlib.suppress(OSError, sqlite3.Error):
        folder = next(parent / name for name in names if not (parent / name).exists())
        folder.mkdir()
        store.copy_to(folder)
        return folder
    return None
