"""One run or file as the threshold tab holds it. To PyMeasure it is that tab's "curve"."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from pymeasure.experiment import Procedure

from vthlab.analysis.grouping import Group
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.files.runs.run_file import COLUMNS, RunPoint, curve_of, stack_of
from vthlab.gui.results.display import Request
from vthlab.gui.results.opening import OpenedFile
from vthlab.gui.widgets.qt import QtGui
from vthlab.procedures import PairSweep, Sweep
from vthlab.procedures.presets import inner_kind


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
        self.name = Path(results.data_filename).name
        self.gate_range: tuple[float, float] | None = None
        self.request = Request(method=method)
        self._seen: tuple[int, bool] | None = None
        self._rows: list[RunPoint] = []  # of the curve being measured
        procedure = results.procedure
        if isinstance(results, OpenedFile):
            self._adopt(results.record.get("settings", {}), _holds_pairs(results.record))
            self._use_extraction(*results.extraction or (None, {}))
        elif isinstance(procedure, Sweep):
            self._adopt(procedure.parameter_values(), procedure.measures_pairs)
            self._use_extraction(*procedure.extraction())
            first = next(iter(procedure.traces()), None)
            self.gate_range = (
                first.spans()[first.swept[0]] if first else procedure.envelope()["gate"]
            )
        else:
            self._conditions = _conditions_of(procedure, columns, conditions)

    @property
    def status(self) -> Any:
        return self.results.procedure.status

    @property
    def settled(self) -> bool:
        """Whether the last point has been read."""
        return self._seen is not None and not self._seen[1]

    def origin(self, curve: Curve) -> str:
        """What a file's reader used. A run says if it was simulated, as the bench may change."""
        procedure, notes = self.results.procedure, []
        if isinstance(self.results, OpenedFile):
            notes, simulated = list(curve.notes), self.results.record.get("simulated")
        else:
            simulated = (
                isinstance(procedure, Sweep) and procedure.bench and procedure.bench.simulation
            )
        notes += ["Measured on a simulated bench"] * bool(simulated)
        return "  ·  ".join(note.rstrip(".") for note in notes)

    @property
    def ending(self) -> str:
        """Why the run has fewer points than were planned."""
        if self.status == Procedure.ABORTED:
            return "The run was aborted."
        if self.status != Procedure.FAILED:
            return ""
        outcome = getattr(self.results.procedure, "outcome", None)
        error = outcome.error if outcome else getattr(self.results, "record", {}).get("error")
        return f"The run failed. {error}" if error else "The run did not finish."

    def update_data(self) -> None:
        """PyMeasure calls this when a run has finished."""
        self.wdg.refresh()

    def read(self) -> bool:
        """Returns whether anything has changed."""
        if self.settled:
            return False
        growing = self.status in (Procedure.QUEUED, Procedure.RUNNING)
        data = self.results.data
        seen = len(data[self._columns[0]]), growing
        if seen == self._seen:
            return False
        self._seen = seen
        self.choose(curves=self._curves(data, growing) if seen[0] else (), growing=growing)
        return True

    def choose(self, **choices: Any) -> None:
        self.request = replace(self.request, **choices)

    def _adopt(self, settings: dict[str, Any], pairs: bool) -> None:
        self._settings = settings
        self._columns = COLUMNS[0], COLUMNS[1]
        self.choose(
            pairs=pairs,
            stack=stack_of(settings),
        )

    def _use_extraction(self, method: str | None, options: dict[str, Any]) -> None:
        # A record holds a window as a list, which cannot be the key of a cache.
        options = {k: tuple(v) if isinstance(v, list) else v for k, v in options.items()}
        self.choose(method=method or self.request.method, options=options)

    def _curves(self, data: Any, growing: bool) -> Group:
        procedure = self.results.procedure
        if isinstance(self.results, OpenedFile):
            return tuple(self.results.curves)
        if not isinstance(procedure, Sweep):
            return (Curve(*(data[column] for column in self._columns), **self._conditions),)
        if procedure.outcome.curves and not growing:
            return tuple(procedure.outcome.curves)
        curves = list(self.request.curves)  # Those that are complete keep their cached results.
        fresh = np.asarray(data, dtype=float)[sum(curve.vg.size for curve in curves) :]
        for number, rows in groupby(map(RunPoint._make, fresh.tolist()), lambda row: row.curve):
            if self._rows and self._rows[0].curve == number:
                curves.pop()
            else:
                self._rows = []
            self._rows += rows
            curves.append(curve_of(self._rows, self._settings))
        return tuple(curves)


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
