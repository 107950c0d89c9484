"""Who is measuring into a folder, and how far the run has come."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from vthlab.errors import BenchError, InputError
from vthlab.wafer.storage.store import Store

SCHEDULE_LOG = "schedule.log"
_LOCK = "run.lock"


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other programs from measuring into it during the block."""
    lock = FileLock(folder / _LOCK, timeout=1)  # `wafer status` holds it for an instant.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise BenchError(f"Another program is already measuring into {folder}.") from None
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder for runs: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def run_status(store: Store) -> dict[str, Any]:
    """`state` is finished, running, stopped, failed, or interrupted after a kill or power cut."""
    running = is_running(store.folder)
    bins = Counter(record.bin for record in store.records())
    planned, done, state = store.planned, bins.total(), store.get("state")
    if running:
        state = "running"
    elif done == planned:
        state = "finished"
    elif state not in ("stopped", "failed"):
        state = "interrupted"
    return {
        "lot": store.wafer.lot,
        "wafer": store.wafer.id,
        "planned": planned,
        "done": done,
        "finished": done == planned,
        "state": state,
        "error": store.get("error"),
        "started": store.get("started"),
        "simulated": store.get("simulation") is not None,
        "bins": {bin.label: bins[bin] for bin in sorted(bins)},
        "extractions": [
            {"number": number, "subsites": subsites, "definitions": store.definitions(number)}
            for number, subsites in store.extractions().items()
        ],
    }


def is_running(folder: Path) -> bool:
    """Return whether a program has claimed the folder. A kill ends its claim."""
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # A read-only folder.
        return False
