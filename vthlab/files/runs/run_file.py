"""Our own run files: a PyMeasure results file with one row per point."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vthlab.curve import Curve, Doubt
from vthlab.errors import InputError
from vthlab.files.runs.run_record import load_record


class RunPoint(NamedTuple):
    """One point. NaN stands for what is not known."""

    vg: float
    id: float
    vd: float
    vb: float
    ig: float
    compliance: int
    temperature: float
    curve: int
    time: float
    vth: float = math.nan
    sigma: float = math.nan
    stress_time: float = math.nan
    recovery_time: float = math.nan
    delay: float = math.nan


#: The heading of each field of a `RunPoint` that every run writes.
COLUMNS = (
    "Gate Voltage (V)",
    "Drain Current (A)",
    "Drain Voltage (V)",
    "Back Gate Voltage (V)",
    "Gate Current (A)",
    "Compliance",
    "Temperature (K)",
    "Curve",
    "Time (s)",
    "Vth (V)",
    "Vth Sigma (V)",
)
#: Those of the other fields, which only a stress run writes.
STRESS_COLUMNS = ("Stress Time (s)", "Recovery Time (s)", "Readout Delay (s)")
#: The settings that a curve needs, and their names in the header.
SETTING_NAMES = {
    "width": "Channel width",
    "length": "Channel length",
    "cox": "Gate capacitance",
    "polarity": "Polarity",
    "adaptive": "Adaptive",
}
# Every run file has these, in any order. A later column gets its default where a file lacks it.
_REQUIRED = frozenset(COLUMNS[: RunPoint._fields.index("time") + 1])


def curve_of(
    rows: Sequence[RunPoint],
    settings: Mapping[str, Any],
    notes: Sequence[str] = (),
    doubts: Sequence[Doubt] = (),
) -> Curve:
    """The rows of one curve as the extractors get them, both live and from the file."""
    if settings.get("adaptive"):  # Its order of points is no sweep direction.
        rows = sorted(rows, key=lambda row: row.vg)
    vg, current, vd, vb, ig, compliance, temperature, *_ = (
        np.array(c) for c in zip(*rows, strict=True)
    )
    kelvins = temperature[~np.isnan(temperature)]  # A thermometer may have failed on the way.
    return Curve(
        vg,
        current,
        vd[0] if (vd == vd[0]).all() and not (vd == vg).all() else vd,
        vb=None if math.isnan(vb[0]) else vb[0],
        temperature=round(float(kelvins.mean()), 6) if kelvins.size else None,
        width=settings.get("width") or None,
        length=settings.get("length") or None,
        cox=settings.get("cox") or None,
        polarity=settings["polarity"] if settings.get("polarity") in ("n", "p") else None,
        ig=None if np.isnan(ig).all() else ig,
        compliance=compliance,
        notes=notes,
        signed_vd=True,
        stress_time=None if math.isnan(rows[0].stress_time) else rows[0].stress_time,
        recovery_time=None if math.isnan(rows[0].recovery_time) else rows[0].recovery_time,
        doubts=doubts,
    )


def is_run_file(text: str) -> bool:
    return set(_heading(text).split(",")) >= _REQUIRED


def _heading(text: str) -> str:
    return next((line for line in text[:20_000].splitlines() if not line.startswith("#")), "")


def read_run(text: str, path: Path) -> list[Curve]:
    """The curves of a run, finished or not. Nothing that the header names is imported."""
    record = load_record(path)
    settings = record["settings"] if record else _header_settings(text)
    notes = ["vthlab run file"]
    if not (record and record.get("finished")):
        notes.append("the run did not finish" if record else "its record is missing")
    notes += [f"the {name} was not read, but assumed" for name in (record or {}).get("assumed", ())]
    doubts = (record or {}).get("doubts", {})
    rows = _rows(text)
    if not rows:
        raise InputError("the run holds no points")
    return [
        curve_of(list(own), settings, notes, doubts.get(f"{number:.0f}", ()))
        for number, own in groupby(rows, lambda row: row.curve)
    ]


def recorded_extraction(path: Path) -> tuple[str, dict[str, Any], bool] | None:
    """The method and options of the run's own results, and whether each came from two curves."""
    record = load_record(Path(path))
    if not record or not record.get("extraction"):
        return None
    extraction = record["extraction"]
    return extraction["method"], extraction["options"], extraction["paired"]


def stack_of(settings: Mapping[str, Any]) -> dict[str, float | None]:
    """Return the oxide thicknesses among a run's settings, as `evaluate` takes them."""
    return {name: settings.get(name) or None for name in ("t_ox", "t_box")}


def recorded_stack(path: Path) -> dict[str, float | None]:
    return stack_of((load_record(path) or {}).get("settings", {}))


def _rows(text: str) -> list[RunPoint]:
    rows, lines, heading = [], text.splitlines(), _heading(text)
    field_of = dict(zip(COLUMNS + STRESS_COLUMNS, RunPoint._fields, strict=True))
    fields = [field_of.get(column) for column in heading.split(",")]
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith("#") or line == heading:
            continue
        try:
            cells = zip(fields, line.split(","), strict=True)
            values: dict[str, Any] = {name: float(cell or "nan") for name, cell in cells if name}
            rows.append(RunPoint(**values))
        except ValueError:
            if number < len(lines):  # A crash or a full disk can cut only the last line short.
                raise InputError(f"line {number} is not a row of this run: {line[:60]!r}") from None
    return rows


def _header_settings(text: str) -> dict[str, Any]:
    """What the header keeps, to six digits."""
    header = dict(
        line[2:].partition(": ")[::2] for line in text[:20_000].splitlines() if line[:2] == "#\t"
    )
    words = {name: header.get(label, "").partition(" ")[0] for name, label in SETTING_NAMES.items()}
    try:
        sizes = {name: float(words[name] or 0) for name in ("width", "length", "cox")}
    except ValueError as error:
        raise InputError(f"the header's geometry is damaged: {error}") from None
    return {**words, **sizes, "adaptive": words["adaptive"] == "True"}
