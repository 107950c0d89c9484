"""The points of a run so far, as curves and thresholds."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from vthlab.analysis.drift.readouts import readout_threshold
from vthlab.analysis.evaluate import Evaluation, evaluate
from vthlab.analysis.grouping import Group, as_measured, keeps_pairs
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve, Doubt
from vthlab.extraction import Threshold, live_estimate
from vthlab.extraction.options import known_to
from vthlab.extraction.voting import vote
from vthlab.files.runs.run_file import RunPoint, curve_of, stack_of
from vthlab.procedures.engine.stopwatch import Stopwatch

# Each point of a usual sweep gets a live estimate. A finer sweep gets about 50, evenly spread.
_ALWAYS_LIVE_POINTS, _SPREAD_UPDATES = 250, 50


class LiveResults:
    """What a procedure's `steps` may react to. `method` is None for output curves.

    Attributes:
        estimates_each_point: If False, `estimate` is worked out only when it is asked for.
        rows: The points of the curve being measured or, between steps, of the last one.
        doubts: What the bench has seen against it.
        stopwatch: The times of a stress run; None in any other.
        last_readout: In a stress run, the result of the last whole curve. After the fresh one,
            its `params` hold the `shift`.
    """

    def __init__(
        self, settings: Mapping[str, Any], method: str | None, options: dict[str, Any], pairs: bool
    ) -> None:
        self.method, self.options, self._settings = method, options, settings
        self.paired = pairs and keeps_pairs(method)
        self.rows: list[RunPoint] = []
        self.doubts: tuple[Doubt, ...] = ()
        self.points = 0
        self.estimates_each_point = True
        self._estimate: Threshold | None = None
        self._estimate_is_due = False
        self.stopwatch: Stopwatch | None = None
        self.last_readout: Threshold | None = None
        self._done: list[Curve] = []
        self._live_method = method
        # What `auto` made of each finished curve or pair, by its drain voltage.
        self._votes: defaultdict[float | None, list[Threshold]] = defaultdict(list)
        self._drain: float | None = None

    @property
    def estimate(self) -> Threshold | None:
        """The threshold of `rows` so far."""
        if self._estimate_is_due:
            self._estimate_is_due = False
            self._renew_estimate()
        return self._estimate

    @property
    def curves(self) -> list[Curve]:
        return self._done + ([self._present_curve()] if self.rows else [])

    @property
    def curve_number(self) -> int:
        return len(self._done) + 1

    def begin_curve(self, drain: float | None) -> None:
        """Start the next curve, whose live estimate takes the method of those like it so far."""
        if self.rows:
            group = self._present_group()
            self._done.append(group[-1])
            if self.method == "auto" and self._is_whole(group) and not self.stopwatch:
                self._votes[self._drain].append(threshold_of(group, **self.options))
        self.rows, self._drain = [], drain
        self._estimate, self._estimate_is_due = None, False
        self._live_method = vote(self._votes[drain]) if self._votes[drain] else self.method

    def add(self, row: RunPoint, planned: int) -> RunPoint:
        """Return the row with the running estimate. The curve has `planned` points at most."""
        self.rows.append(row)
        self.points += 1
        last = len(self.rows) >= planned
        stride = 1 if planned <= _ALWAYS_LIVE_POINTS else planned // _SPREAD_UPDATES
        if self.stopwatch and last:
            self._estimate = self.last_readout = self._read_out()
            self._estimate_is_due = False
        elif self.stopwatch and self._done:
            pass  # Updates between its points would make the delay of a read-out vary.
        elif self._live_method and (last or len(self.rows) % stride == 0):
            if self.estimates_each_point:
                self._renew_estimate()
            else:
                self._estimate_is_due = True
        if self._estimate is None or self._estimate_is_due:
            return row
        return row._replace(vth=float(self._estimate.vth), sigma=float(self._estimate.sigma))

    def evaluate(self, curves: list[Curve]) -> Evaluation:
        """Return the final results of `self.curves`. Half a pair has none."""
        if self.method is None:
            return Evaluation([], [])
        stack = stack_of(self._settings)
        return evaluate(as_measured(curves, self.paired), self.method, **stack, **self.options)

    def _renew_estimate(self) -> None:
        group = self._present_group()
        if self._live_method and self._is_whole(group):
            self._estimate = live_estimate(group, self._live_method, **self.options)

    def _read_out(self) -> Threshold:
        """Return the result of a stress run's present curve, by the fresh one's method."""
        curve = self._present_curve()
        if not (self._done and self.last_readout):
            return threshold_of(curve, self.method or "auto", **self.options)
        method = self.last_readout.method
        return readout_threshold(self._done[0], curve, method, **known_to(method, self.options))

    def _present_curve(self) -> Curve:
        return curve_of(self.rows, self._settings, doubts=self.doubts)

    def _present_group(self) -> Group:
        partner = self._done[-1:] if self.paired and len(self._done) % 2 else []
        return (*partner, self._present_curve())

    def _is_whole(self, group: Group) -> bool:
        return len(group) == (2 if self.paired else 1)
