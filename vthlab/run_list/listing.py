"""Find the runs in a folder and the folders below it."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator
from operator import attrgetter
from pathlib import Path

from vthlab.errors import InputError
from vthlab.run_list.index import Index, load_index, save_index
from vthlab.run_list.saved_run import SavedRun, saved_run

log = logging.getLogger(__name__)

#: Fewer files than this are read in a blink, and get no index.
WORTH_AN_INDEX = 200
_FILES_BETWEEN_REPORTS = 100


def list_runs(
    folder: str | Path,
    *,
    should_stop: Callable[[], bool] = lambda: False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[SavedRun]:
    """Return the runs under a folder, newest first. Any thread may call it.

    Files of other programs are passed over. A run whose record is damaged is listed from the
    header of its CSV file. Nothing is written into the folder.

    Args:
        folder: Searched to any depth.
        should_stop: Once it returns True, the runs found so far are returned.
        on_progress: Told how many CSV files have been read, of those that are new or changed.
    """
    top = os.fspath(Path(folder))
    if not os.path.isdir(top):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"There is no folder {top}.")
    prefix = os.path.join(top, "")  # noqa: PTH118 (a Path for each file would take most of the time)
    known = load_index(top)
    index: Index = {}
    unread = []
    for name, stamp in _csv_files(prefix, "", should_stop):
        if (entry := known.get(name)) and entry[0] == stamp:
            index[name] = entry
        else:
            unread.append((name, stamp))
    for done, (name, stamp) in enumerate(unread):
        if should_stop():
            break
        if done % _FILES_BETWEEN_REPORTS == 0:
            on_progress(done, len(unread))
        try:
            index[name] = [stamp, *(saved_run(prefix + name) or ())[1:]]
        except OSError as error:
            log.warning("Cannot read %s: %s.", prefix + name, error.strerror)
    if (unread or len(index) != len(known)) and len(index) >= WORTH_AN_INDEX:
        save_index(top, known | index if should_stop() else index)
    runs = [SavedRun(prefix + name, *entry[1:]) for name, entry in index.items() if len(entry) > 1]
    runs.sort(key=attrgetter("timestamp", "file"), reverse=True)
    return runs


def _csv_files(top: str, below: str, should_stop: Callable[[], bool]) -> Iterator[tuple[str, str]]:
    """Yield each one's path within `top`, and a stamp that changes with the file or its record."""
    try:
        with os.scandir(top + below) as found:
            entries = {entry.name: entry for entry in found}
    except OSError as error:
        log.warning("Cannot read %s: %s.", top + below, error.strerror)
        return
    for name, entry in entries.items():
        with contextlib.suppress(OSError):  # It may be gone by now.
            if name.endswith(".csv") and entry.is_file():
                stamp = _stamp(entry)
                if record := entries.get(name.removesuffix("csv") + "json"):
                    stamp += _stamp(record)
                yield below + name, stamp
            elif entry.is_dir(follow_symlinks=False) and name[0] != "." and not should_stop():
                yield from _csv_files(top, below + name + os.sep, should_stop)


def _stamp(entry: os.DirEntry[str]) -> str:
    status = entry.stat()
    return f"{status.st_mtime_ns}:{status.st_size} "
