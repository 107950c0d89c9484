"""One row of the list, from a run's record or else from the header of its file."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.errors import InputError
from vthlab.extraction.result import format_volts
from vthlab.files.runs.run_file import is_run_file
from vthlab.files.runs.run_record import load_record

_HEADER_BYTES = 20_000
#: What a record that was edited or cut may raise as it is taken apart.
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


class SavedRun(NamedTuple):
    """A run as the list shows it. Its first result stands for it.

    Attributes:
        file: Its CSV file.
        timestamp: When it started, in seconds since 1970.
        status: "finished", "aborted", "failed", "unfinished" (killed, or still running), or
            "no record" if only the CSV file can be read.
        set_points: In kelvin; empty if the run left the chuck alone.
        temperature: That of its first result in kelvin, if one was recorded.
        vth: Volts, or None. So is `sigma`.
        result_status: "ok", "doubtful" or "failed"; empty for a run with no threshold to give.
    """

    file: str
    timestamp: float
    sample: str
    kind: str
    status: str
    set_points: Sequence[float] = ()
    temperature: float | None = None
    vth: float | None = None
    sigma: float | None = None
    method: str = ""
    result_status: str = ""
    simulated: bool = False
    operator: str = ""
    comment: str = ""

    @property
    def path(self) -> Path:
        return Path(self.file)

    @property
    def started(self) -> datetime:
        """In this computer's time zone."""
        return datetime.fromtimestamp(self.timestamp).astimezone()

    @property
    def set_point_text(self) -> str:
        """Such as `300, 350 K`."""
        listed = ", ".join(f"{kelvin:g}" for kelvin in self.set_points)
        return listed and f"{listed} K"

    @property
    def result_text(self) -> str:
        """Such as `0.5130 ± 0.0021 V (max-gm, ok)`, after the status of an unfinished run."""
        parts = [] if self.status == "finished" else [self.status]
        if self.vth is not None:
            volts = format_volts(self.vth, self.sigma or math.nan)
            parts.append(f"{volts} ({self.method}, {self.result_status})")
        elif self.result_status:
            parts.append("no threshold")
        return ": ".join(parts) or self.status

    def as_dict(self) -> dict[str, Any]:
        fields = self._asdict() | {"set_points": list(self.set_points)}
        del fields["timestamp"]
        return {"file": self.file, "started": self.started.isoformat(timespec="seconds")} | fields


def saved_run(file: str) -> SavedRun | None:
    """Return the row of a CSV file, or None if it is no run. Raises OSError if it is unreadable."""
    path = Path(file)
    if (header := _header(path)) is None:
        return None
    with contextlib.suppress(*_DAMAGE, InputError):
        if record := load_record(path):
            return _from_record(file, record)
    kind, labelled = header
    set_points: list[float] = []
    with contextlib.suppress(*_DAMAGE, InputError):
        set_points = _set_points(labelled.get("Temperatures"), labelled.get("Stress temperature"))
    sample = labelled.get("Sample", "")
    return SavedRun(file, path.stat().st_mtime, sample, kind, "no record", set_points)


def stored_settings(path: Path) -> tuple[str, dict[str, Any]]:
    """Return a run's kind, and its settings: by name, or by label where it has no record."""
    try:
        header = _header(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if header is None:
        raise InputError(f"{path} is not a run that vthlab saved.")
    record = load_record(path) or {}
    with contextlib.suppress(*_DAMAGE):
        found = record.get("range", {}).get("settings")
        return str(record["kind"]), record["settings"] | ({"find_range": False} if found else {})
    return header


def _header(path: Path) -> tuple[str, dict[str, str]] | None:
    """Return the kind that a run file's header names, and its settings by label."""
    with path.open("rb") as file:
        text = file.read(_HEADER_BYTES).decode("utf-8-sig", errors="replace")
    if not is_run_file(text):
        return None
    name = re.search(r"(?m)^#Procedure: <.*?(\w+?)(?:Sweep)?>", text)
    kind = re.sub(r"(?<=.)(?=[A-Z])", "-", name[1]).lower() if name else ""
    lines = (line[2:].partition(": ") for line in text.splitlines() if line.startswith("#\t"))
    return kind, {label: _unescaped(value) for label, _, value in lines}


def _unescaped(value: str) -> str:
    """PyMeasure writes all but plain ASCII as Python's escapes."""
    with contextlib.suppress(UnicodeError):
        return value.encode("ascii").decode("unicode_escape")
    return value


def _from_record(file: str, record: Mapping[str, Any]) -> SavedRun:
    settings, first = record["settings"], (record.get("results") or [{}])[0]
    run = SavedRun(
        file,
        datetime.fromisoformat(record["started"]).timestamp(),
        str(settings.get("sample", "")),
        str(record["kind"]),
        "unfinished" if record["status"] == "running" else str(record["status"]),
        [round(float(kelvin), 6) for kelvin in record.get("set_points", ())]
        or _set_points(settings.get("temperatures"), settings.get("stress_temperature")),
        _number(first.get("temperature")),
        _number(first.get("vth")),
        _number(first.get("sigma")),
        str(first.get("method", "")),
        str(first.get("status", "")),
        bool(record.get("simulated")),
        str(settings.get("operator", "")),
        str(settings.get("comment", "")),
    )
    run.started  # noqa: B018 (a date that this computer cannot show is damage too)
    return run


def _number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _set_points(temperatures: str | None, stress_temperature: Any) -> list[float]:
    """Return them from the settings, for a header or the record of an earlier release."""
    if temperatures:
        # PyMeasure is slow to load, and an indexed folder never needs it.
        from vthlab.procedures.parameters import numbers

        return [round(kelvin, 6) for kelvin in numbers(temperatures, "K", "temperatures")]
    kelvin = _number(float(str(stress_temperature or 0).removesuffix("K")))
    return [kelvin] if kelvin else []
