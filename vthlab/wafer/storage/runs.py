"""Find the runs in folders: a lot's wafers, or a schedule's runs. None is kept open."""

import logging
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.errors import InputError
from vthlab.wafer.plan import Wafer
from vthlab.wafer.storage.store import FILE_NAME, NoRunError, Store

log = logging.getLogger(__name__)

_MOST_NAMED = 5


class StoredRun(NamedTuple):
    folder: Path
    started: datetime
    wafer: Wafer
    simulation: dict[str, Any] | None

    def is_of_same_wafer(self, other: "StoredRun") -> bool:
        return (self.wafer, self.simulation) == (other.wafer, other.simulation)


class FoundRuns(NamedTuple):
    """The runs, oldest first, and sentences that name those which could not be read."""

    runs: list[StoredRun]
    unread: list[str]


def stored_run(store: Store) -> StoredRun:
    started = datetime.fromisoformat(store.get("started"))
    return StoredRun(store.folder, started, store.wafer, store.get("simulation"))


def find_runs(folders: Sequence[Path]) -> FoundRuns:
    """Return the run in each folder or, failing that, those up to two levels below it."""
    runs: dict[Path, StoredRun] = {}
    unread, empty = [], []
    for folder in folders:
        below = [] if (folder / FILE_NAME).exists() else run_folders_in(folder)
        for one in below or [folder]:
            try:
                with Store(one) as store:
                    runs[one.resolve()] = stored_run(store)
            except InputError as error:
                if not below:
                    raise
                if isinstance(error, NoRunError):
                    empty.append(str(one))
                else:
                    unread.append(f"The run in {one} is left out. {error}")
    if empty:  # A schedule may have hundreds, and says this after each run.
        named = ", ".join(empty[:_MOST_NAMED]) + " and more" * (len(empty) > _MOST_NAMED)
        unread.append(f"Runs that ended before their first site, {len(empty)} in all: {named}.")
    for sentence in unread:
        log.warning("%s", sentence)
    if not runs:
        raise NoRunError(f"{folders[0]} holds no wafer run.")
    return FoundRuns(sorted(runs.values(), key=lambda run: run.started), unread)


def run_folders_in(folder: Path) -> list[Path]:
    patterns = (f"*/{FILE_NAME}", f"*/*/{FILE_NAME}")
    return sorted(path.parent for pattern in patterns for path in folder.glob(pattern))


def by_wafer(runs: Iterable[StoredRun]) -> list[list[StoredRun]]:
    """Return the runs of each wafer. Wafers come in the order of their names, W2 before W10."""
    wafers: list[list[StoredRun]] = []
    for run in runs:
        if own := next((one for one in wafers if one[0].is_of_same_wafer(run)), None):
            own.append(run)
        else:
            wafers.append([run])
    return sorted(wafers, key=lambda one: (one[0].wafer.lot, _by_number(one[0].wafer.id)))


def _by_number(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
