"""One run or file as the threshold tab holds it. To PyMeasure it is that tab's "curve"."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import groupby, starmap
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pymeasure.experiment import Procedure

from vthlab.analysis.compare import is_output
from vthlab.analysis.grouping import Group
from vthlab.analysis.table import Sheet, result_row, sheet_of
from vthlab.batch.choices import Choices, completed, keep_choices
from vthlab.batch.run_facts import run_facts
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.extraction.options import in_si, known_to
from vthlab.files.runs.run_file import COLUMNS, RunPoint, curve_of, stack_of
from vthlab.files.runs.run_record import load_record
from vthlab.gui.results.adjustable import condition_fields
from vthlab.gui.results.display import Request
from vthlab.gui.results.opening import OpenedFile
from vthlab.gui.widgets.qt import QtGui
from vthlab.gui.widgets.quantities import Quantity
from vthlab.procedures import PairSweep, Sweep
from vthlab.procedures.parameters import numbers
from vthlab.procedures.presets import inner_kind

_MOST_EVENTS = 3


class _Seen(NamedTuple):
    """How far a run had come when it was last read. `size` counts rows, or at its end curves."""

    size: int
    growing: bool
    waiting: bool


class Dataset:
    """`request` holds the curves so far, and the user's choices for them.

    `columns` and `conditions` serve a procedure that is not one of ours.
    """

    def __init__(
        self,
        wdg: Any,
        results: Any,
        color: QtGui.QColor,
        method: str,
        columns: tuple[str, str],
        conditions: dict[str, Any],
    ) -> None:
        self.wdg, self.results, self.color = wdg, results, color
        self._columns = columns
        #: What an opened run of ours has recorded. It is empty for any other run or file.
        self._record: dict[str, Any] = results.record if isinstance(results, OpenedFile) else {}
        self.path, self.name = str(results.data_filename), Path(results.data_filename).name
        self.settings: dict[str, Any] = {}
        #: The conditions that the user has added, and the curves as they were without them.
        self.added: dict[str, float] = {}
        self._measured: Group = ()
        self.gate_range: tuple[float, float] | None = None
        self.request = Request(method=method)
        self._seen: _Seen | None = None
        self._rows: list[RunPoint] = []  # of the curve being measured
        procedure = results.procedure
        if isinstance(results, OpenedFile):
            self._adopt(results.record.get("settings", {}), _holds_pairs(results.record))
            self._use_extraction(*results.extraction or (None, {}))
        elif isinstance(procedure, Sweep):
            self._adopt(procedure.parameter_values(), procedure.measures_pairs)
            self._use_extraction(*procedure.extraction())
            first = next(iter(procedure.traces()), None)
            planned = first.spans()[first.swept[0]] if first else procedure.envelope()["gate"]
            self.gate_range = None if procedure.finds_range else planned
        else:
            self._conditions = _conditions_of(procedure, columns, conditions)
        self._own = self._kept = self.choices
        if isinstance(results, OpenedFile):
            self._own = self._kept = self._own.model_copy(update={"reading": {}})
            if results.kept:
                self._restore(results.kept)

    @cached_property
    def title(self) -> str:
        """A run of ours goes by its sample, its kind and its set points, and a file by its name."""
        procedure = self.results.procedure
        kind = self._record.get("kind") or getattr(procedure, "KIND", None)
        if not (kind and self.settings.get("sample")):
            return str(self.name.removesuffix(".csv") if kind else self.name)
        return " · ".join([str(self.settings["sample"]), kind, *_set_points(kind, self.settings)])

    @property
    def choices(self) -> Choices:
        """What Keep choices would save."""
        request = self.request
        return Choices(
            method=request.method,
            options=known_to(request.method, request.options),
            fit_ranges={number + 1: ends for number, ends in request.windows.items()},
            conditions=self.added,
            reading=getattr(self.results, "reading", {}),
        )

    @property
    def choices_state(self) -> Literal["own", "kept", "changed"]:
        """Whether the choices are the run's own, those kept beside it, or neither."""
        if self.choices != self._kept:
            return "changed"
        return "own" if self._kept == self._own else "kept"

    def keep_choices(self) -> None:
        """Choices that are the run's own again need no file."""
        choices = self.choices
        keep_choices(Path(self.path), None if choices == self._own else choices)
        self._kept = choices

    def lacking(self) -> list[Quantity]:
        """Return a field for each condition that the user may add."""
        return condition_fields(self._measured, stack_of(self.settings)) if self.settled else []

    def add_conditions(self, given: dict[str, float]) -> None:
        """Raises InputError for a value that no curve can have."""
        stack = {name: own or given.get(name) for name, own in stack_of(self.settings).items()}
        self.choose(curves=completed(self._measured, given), stack=stack)
        self.added = given

    @cached_property
    def started(self) -> datetime | None:
        with suppress(InputError, KeyError, TypeError, ValueError):
            record = load_record(Path(self.path)) or {}
            return datetime.fromisoformat(record["started"]).astimezone()
        return None

    def finished_curves(self) -> Group:
        """Return the curves of a run that has ended, and else none."""
        if self.status in (Procedure.QUEUED, Procedure.RUNNING):
            return ()
        self.read()
        return self.request.curves

    def outputs(self) -> Group:
        """Return its output curves, which a file may hold beside its transfer curves."""
        curves = self.request.curves
        if curves and is_output(curves):
            return curves
        return completed(getattr(self.results, "outputs", ()), self.added)

    def sheet(self, findings: Iterable[tuple[Group, Threshold | None]]) -> Sheet:
        """Return a table of these results, without one that the points do not support yet."""
        numbers = {curve: number for number, curve in enumerate(self.request.curves, 1)}
        source = {"file": self.path, "sample": self.settings.get("sample") or None}
        run = run_facts(Path(self.path)) if self.settings else None
        return sheet_of(
            result_row(curves, result, curve=numbers.get(curves[0]), **source)
            | (run.columns(curves[0]) if run else {})
            for curves, result in findings
            if result
        )

    @property
    def status(self) -> Any:
        return self.results.procedure.status

    @property
    def settled(self) -> bool:
        """Whether the last point has been read."""
        return self._seen is not None and not self._seen.growing

    def origin(self, curve: Curve) -> str:
        """What a file's reader used. A run says if it was simulated, as the bench may change."""
        procedure, notes = self.results.procedure, []
        if isinstance(self.results, OpenedFile):
            notes, simulated = list(curve.notes), self.results.record.get("simulated")
        else:
            simulated = (
                isinstance(procedure, Sweep) and procedure.bench and procedure.bench.simulation
            )
        if self.choices_state == "kept":
            notes.append(f"With the choices kept beside {self.name}")
        if simulated:
            notes.append("Measured on a simulated bench")
        return " ".join(f"{note.rstrip('.')}." for note in notes)

    @property
    def progress(self) -> str:
        """What a run is doing while no point comes, such as waiting for the chuck."""
        if not isinstance(procedure := self.results.procedure, Sweep):
            return ""
        search = procedure.outcome.range
        if search and not search.settings and self.status == Procedure.RUNNING:
            return f"{search.progress}."
        return " ".join(f"{state}." for state in (procedure.settling, procedure.stress) if state)

    @property
    def found_range(self) -> str:
        """What `find_range` chose, and why it went no further; else ""."""
        procedure = self.results.procedure
        search = procedure.outcome.range if isinstance(procedure, Sweep) else None
        found = search.as_dict() if search else self._record.get("range")
        found = found or {}
        chosen = found.get("settings", {})
        if not chosen.keys() >= {"gate_start", "gate_stop", "gate_step"}:
            return ""
        gate = "gate from {gate_start:g} to {gate_stop:g} V in steps of {gate_step:g} V"
        kind = f"{chosen['polarity']}-type, " if chosen.get("polarity") in ("n", "p") else ""
        return " ".join([f"Range found: {kind}{gate.format(**chosen)}.", *found.get("notes", [])])

    @property
    def stress_ending(self) -> str:
        """How a stress of this window ended, or "" for any other run."""
        outcome = getattr(self.results.procedure, "outcome", None)
        return str(getattr(outcome, "stress", None) or "")

    @property
    def events(self) -> list[str]:
        """What the bench did not keep to during the run, such as the chuck's band."""
        if isinstance(procedure := self.results.procedure, Sweep):
            return procedure.outcome.events[:_MOST_EVENTS]
        return [*map(str, self._record.get("events") or ())][:_MOST_EVENTS]

    @property
    def ending(self) -> str:
        """Why the run has fewer points than were planned."""
        if self.status == Procedure.ABORTED:
            return "The run was aborted, and what it measured is saved."
        if self.status != Procedure.FAILED:
            return ""
        outcome = getattr(self.results.procedure, "outcome", None)
        error = outcome.error if outcome else self._record.get("error")
        return f"The run failed. {error}" if error else "The run did not finish."

    def update_data(self) -> None:
        """PyMeasure calls this when a run has finished."""
        self.wdg.refresh(at_once=True)

    def read(self) -> None:
        """Take new points into `request`, which stays the same object if there are none."""
        if self.settled:
            return
        growing = self.status in (Procedure.QUEUED, Procedure.RUNNING)
        procedure = self.results.procedure
        # A run that has ended holds its curves, also if its file could not be written.
        ended = procedure.outcome.curves if isinstance(procedure, Sweep) and not growing else []
        waited = self._is_waiting()
        data = None if ended else self.results.data
        waiting = growing and waited and self._is_waiting()  # A curve may have begun meanwhile.
        seen = _Seen(len(ended or data[self._columns[0]]), growing, waiting)  # type: ignore[index]
        if seen == self._seen:
            return
        self._seen = seen
        self._measured = tuple(ended or self._curves(data)) if seen.size else ()
        aborted = self.status == Procedure.ABORTED
        self.choose(curves=self._measured, growing=growing, waiting=waiting, aborted=aborted)

    def choose(self, **choices: Any) -> None:
        """Replace these fields of `request`."""
        self.request = replace(self.request, **choices)

    def _is_waiting(self) -> bool:
        procedure = self.results.procedure
        holding = getattr(getattr(procedure, "stress", None), "holding", False)
        return isinstance(procedure, Sweep) and bool(procedure.settling or holding)

    def _restore(self, kept: Choices) -> None:
        self.read()
        try:
            self.add_conditions(kept.conditions)
        except InputError as error:
            self.results.problem = f"The choices kept beside {self.name} are not used: {error}"
            return
        windows = {number - 1: ends for number, ends in kept.fit_ranges.items()}
        self.choose(method=kept.method, options=kept.options, windows=windows)
        self._kept = kept

    def _adopt(self, settings: dict[str, Any], pairs: bool) -> None:
        self.settings = settings
        self._columns = COLUMNS[0], COLUMNS[1]
        self.choose(pairs=pairs, stack=stack_of(settings))

    def _use_extraction(self, method: str | None, options: dict[str, Any]) -> None:
        # A record holds a fit range as a list, which cannot be the key of a cache.
        self.choose(method=method or self.request.method, options=in_si(options))

    def _curves(self, data: Any) -> Group:
        procedure = self.results.procedure
        if isinstance(self.results, OpenedFile):
            return tuple(self.results.curves)
        if not isinstance(procedure, Sweep):
            return (Curve(*(data[column] for column in self._columns), **self._conditions),)
        curves = list(self.request.curves)  # Those that are complete keep their cached results.
        fresh = np.asarray(data, dtype=float)[sum(curve.vg.size for curve in curves) :]
        for number, rows in groupby(starmap(RunPoint, fresh.tolist()), lambda row: row.curve):
            if self._rows and self._rows[0].curve == number:
                curves.pop()
            else:
                self._rows = []
            self._rows += rows
            curves.append(curve_of(self._rows, self.settings))
        return tuple(curves)


def _set_points(kind: str, settings: dict[str, Any]) -> list[str]:
    """Return what tells a stress or a temperature series from others on the same sample."""
    words = []
    if kind == "stress":
        words.append(f"{settings.get('stress_gate', 0):+g} V")
        if kelvin := settings.get("stress_temperature"):
            words.append(f"{kelvin:g} K")
    elif kind == "temperature":
        with suppress(InputError):
            first, *others = numbers(str(settings.get("temperatures")), "K", "temperatures")
            words.append(f"{first:g}–{others[-1]:g} K" if others else f"{first:g} K")
    return words


def _holds_pairs(record: dict[str, Any]) -> bool:
    """Also where the run's own method took the curves one by one."""
    inner = inner_kind(record.get("kind", ""), record.get("settings", {}))
    return inner == PairSweep.KIND or bool((record.get("extraction") or {}).get("paired"))


def _conditions_of(
    procedure: Any, columns: tuple[str, str], given: dict[str, Any]
) -> dict[str, Any]:
    """A mistake shows as the run is queued, and not once it is under way."""
    for column in columns:
        if column not in procedure.DATA_COLUMNS:
            raise InputError(f"There is no column {column!r} among {procedure.DATA_COLUMNS}.")
    parameters = procedure.parameter_values()
    conditions = {name: parameters.get(value, value) for name, value in given.items()}
    Curve([], [], **conditions)
    return conditions
