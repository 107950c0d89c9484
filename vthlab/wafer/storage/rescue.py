"""Notice that a run's folder has gone, and save its sites elsewhere."""

import contextlib
import sqlite3
from pathlib import Path

from vthlab.errors import BenchError
from vthlab.support.writing import numbered_names, rescue_folders
from vthlab.wafer.storage.store import FILE_NAME, Store


class StoreGoneError(BenchError):
    """A store's file was deleted or moved. The message says where its sites are now."""


def require_on_disk(store: Store) -> None:
    """Save a copy and raise if its file has gone. SQLite would go on writing to nowhere."""
    if store.is_on_disk:
        return
    lead = f"{store.path} has been deleted or moved, so the run has stopped."
    for place in rescue_folders(store.folder):
        if folder := _copy_into(place, store):
            raise StoreGoneError(
                f"{lead} Its {store.done} sites are saved in {folder}. "
                "Give that folder as --out to go on."
            )
    raise StoreGoneError(f"{lead} Its sites could not be saved elsewhere, and are lost.")


def _copy_into(place: Path, store: Store) -> Path | None:
    """A place that holds an earlier rescue gets a numbered neighbour."""
    folders = (place.with_name(name) for name in numbered_names(place.name))
    with contextlib.suppress(OSError, sqlite3.Error):
        folder = next(one for one in folders if not (one / FILE_NAME).exists())
        folder.mkdir(exist_ok=True)
        store.copy_to(folder)
        return folder
    return None
