"""Find the runs in folders: a lot's wafers, or a schedule's runs. None is kept open."""

import contextlib
import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.errors import InputError
from vthlab.wafer.plan import Wafer
from vthlab.wafer.storage.store import FILE_NAME, NoRunError, Store

log = logging.getLogger(__name__)

_MOST_NAMED = 5
_SORTED_DIGITS = 12


class StoredRun(NamedTuple):
    """What is known of a run without keeping its store open."""

    folder: Path
    started: datetime
    wafer: Wafer
    simulation: dict[str, Any] | None
    #: A hash of the sites that it plans, to tell at little cost whether two runs have the same.
    sites: int
    complete: bool
    #: Whether it was killed with its heater on.
    left_heater: bool

    def is_of_same_wafer(self, other: "StoredRun") -> bool:
        """Return whether both probed the same devices, be they real or simulated."""
        own, others = ((run.wafer.lot, run.wafer.id, run.wafer.layout) for run in (self, other))
        ours, theirs = self.simulation or {}, other.simulation or {}
        # A later release may describe the simulated wafer with more keys.
        same_devices = all(ours[key] == theirs[key] for key in ours.keys() & theirs.keys())
        return own == others and same_devices and bool(ours) == bool(theirs)

    def repeats_all_of(self, other: "StoredRun") -> bool:
        """Return whether this run has measured every site that the other plans."""
        return self.complete and self.sites == other.sites


class FoundRuns(NamedTuple):
    """The runs, oldest first, and sentences that name those which could not be read."""

    runs: list[StoredRun]
    unread: list[str]


def stored_run(store: Store) -> StoredRun:
    """Return the outline of the run in an open store."""
    started = datetime.fromisoformat(store.get("started"))
    names = frozenset(subsite.name for subsite in store.plan.subsites)
    sites = hash((frozenset(store.dies()), frozenset(store.plan.set_points), names))
    complete = store.done == store.planned
    simulation, left_heater = store.get("simulation"), bool(store.get("heater"))
    return StoredRun(store.folder, started, store.wafer, simulation, sites, complete, left_heater)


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
        named = ", ".join(empty[:_MOST_NAMED]) + (" and more" if len(empty) > _MOST_NAMED else "")
        unread.append(f"Runs that ended before their first site, {len(empty)} in all: {named}.")
    for sentence in unread:
        log.warning("%s", sentence)
    if not runs:
        raise NoRunError(f"{folders[0]} holds no wafer run.")
    return FoundRuns(sorted(runs.values(), key=lambda run: run.started), unread)


def run_folders_in(folder: Path) -> list[Path]:
    """Return the folders, one or two levels below, that hold a store."""
    patterns = (f"*/{FILE_NAME}", f"*/*/{FILE_NAME}")
    return sorted(path.parent for pattern in patterns for path in folder.glob(pattern))


def runs_beside(folder: Path, lot: str, *, simulated: bool) -> list[StoredRun]:
    """Return the other runs of that lot in the folder's parent, oldest first."""
    runs = runs_in(folder.absolute().parent, lot, simulated=simulated)
    return [run for run in runs if run.folder.name != folder.absolute().name]


def runs_in(folder: Path, lot: str, *, simulated: bool) -> list[StoredRun]:
    """Return the runs of that lot in the folder's subfolders that can be read, oldest first."""
    found = []
    for path in folder.glob(f"*/{FILE_NAME}"):
        with contextlib.suppress(InputError), Store(path.parent) as store:
            found.append(stored_run(store))
    alike = (run for run in found if run.wafer.lot == lot and bool(run.simulation) == simulated)
    return sorted(alike, key=lambda run: run.started)


def wafer_names(runs: Sequence[StoredRun]) -> list[str]:
    """Return each run's wafer, with its lot if there are several, and its folder if need be."""
    several_lots = len({run.wafer.lot for run in runs}) > 1
    names = [f"{r.wafer.lot} {r.wafer.id}" if several_lots else r.wafer.id for r in runs]
    counts = Counter(names)
    return [
        f"{name} ({run.folder.absolute().name})" if counts[name] > 1 else name
        for name, run in zip(names, runs, strict=True)
    ]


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
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_SORTED_DIGITS), name)
