"""What the runs in a folder have left behind: a heater that is on, or a stressed device."""

import contextlib
import glob
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.files.runs.run_record import load_record

_LONGEST_NAME = 40  # characters of a sample's name that go into a file's


def name_in_files(sample: str) -> str:
    """Return a sample's name as the names of its run files hold it."""
    return re.sub(r"[^\w-]+", "_", sample).strip("_")[:_LONGEST_NAME]


def heater_left_on(
    folder: Path, thermal: Mapping[str, Any] | None, simulated: bool
) -> dict[str, Any] | None:
    """Return the state of this `[thermal]` table's heater, if the last run did not put it back.

    Each run takes that duty over from the one before, so only the last needs to be read.
    A simulated heater is another one than the real heater of the same table.
    """
    if thermal is None:
        return None
    with contextlib.suppress(OSError):  # A file may go while the folder is listed.
        newest_first = sorted(folder.glob("*.json"), key=_age, reverse=True)
        for record in _records(newest_first):
            theirs = (record.get("bench") or {}).get("thermal")
            if (theirs, record.get("simulated")) == (thermal, simulated):
                return record.get("heater")
    return None


def earlier_stress(folder: Path, settings: Mapping[str, Any], simulated: bool) -> float:
    """Return the seconds of stress that runs in the folder gave this named sample.

    It is NaN if one of them was killed, so that the time is unknown.
    """
    if not (sample := settings["sample"]):
        return 0.0
    seconds = 0.0
    for record in _records(folder.glob(f"*{glob.escape(name_in_files(sample))}*.json")):
        theirs = record.get("settings", {})
        same = (theirs.get("sample"), theirs.get("pins", "")) == (sample, settings["pins"])
        if not (same and record.get("simulated") == simulated):
            continue
        if "stress" in record:
            seconds += record["stress"]["stress_time"]
        elif record.get("stress_began"):
            seconds += math.nan
    return seconds


def _age(path: Path) -> tuple[int, str]:
    return path.stat().st_mtime_ns, path.name


def _records(paths: Iterable[Path]) -> Iterator[dict[str, Any]]:
    for path in paths:
        with contextlib.suppress(InputError):  # A later release has written it.
            if record := load_record(path):
                yield record
