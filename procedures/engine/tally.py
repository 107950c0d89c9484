"""The rows of a run so far, as curves and thresholds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold, choose_method, extract, live_estimate
from vthlab.files.runs.run_file import RunPoint, curve_of

_ALWAYS_LIVE_POINTS = 1000


class Entry(NamedTuple):
    """A threshold and the curve, or the pair of curves, that it came from."""

    curves: tuple[Curve, ...]
    result: Threshold

    @property
    def given(self) -> Curve | list[Curve]:
        """The curves as `extract` takes them."""
        return _given(self.curves)

    @property
    def title(self) -> str:
        """The conditions in a few words."""
        first = self.curves[0]
        biases = ("Vg" if c.fixed_vd is None else f"{c.fixed_vd:g} V" for c in self.curves)
        parts = [f"Vd = {' and '.join(biases)}"]
        parts += [] if first.vb is None else [f"Vb = {first.vb:g} V"]
        parts += [] if first.temperature is None else [f"{first.temperature:.1f} K"]
        return ", ".join(parts)

    def as_dict(self) -> dict[str, Any]:
        first = self.curves[0]
        conditions = {"vd": first.fixed_vd, "vb": first.vb, "temperature": first.temperature}
        return self.result.as_dict() | conditions


class Tally:
    """A run uses one method throughout. `method` is None for output curves."""

    def __init__(
        self, settings: Mapping[str, Any], method: str | None, options: dict[str, Any], pairs: bool
    ) -> None:
        self.method, self.options, self._settings = method, options, settings
        self.paired = pairs and (method in (None, "auto") or METHODS[str(method)].needs_pair)
        self._live_method = method
        self._done: list[Curve] = []
        self.rows: list[RunPoint] = []  # of the present curve
        self.points = 0
        self.estimate: Threshold | None = None

    @property
    def curves(self) -> list[Curve]:
        return self._done + ([curve_of(self.rows, self._settings)] if self.rows else [])

    @property
    def curve_number(self) -> int:
        return len(self._done) + 1

    def begin_curve(self) -> None:
        self._done, self.rows, self.estimate = self.curves, [], None
        self._live_method = self.common_method()

    def add(self, row: RunPoint, last: bool) -> RunPoint:
        """Returns the row with the running estimate."""
        self.rows.append(row)
        self.points += 1
        # An update costs in proportion to the points, so a very long sweep skips some.
        if self._live_method and (last or len(self.rows) % self._stride == 0):
            group = self._groups()[-1]
            if len(group) == 1 + self.paired:
                self.estimate = live_estimate(_given(group), self._live_method, **self.options)
        if self.estimate is None:
            return row
        return row._replace(vth=float(self.estimate.vth), sigma=float(self.estimate.sigma))

    def common_method(self) -> str | None:
        """What "auto" comes to for a family. A lone curve or pair keeps its own explanation."""
        groups = self._groups()
        if self.method != "auto" or len(groups) + (not self.rows) < 2:
            return self.method
        if not self.paired:
            return choose_method([group[0] for group in groups])
        whole = (extract(list(group), **self.options) for group in groups if len(group) == 2)
        return next((result.method for result in whole if result.status != "failed"), "auto")

    def entries(self) -> list[Entry]:
        """The final results. Half a pair has none."""
        if (method := self.common_method()) is None:
            return []
        groups = [group for group in self._groups() if len(group) == 1 + self.paired]
        return [Entry(group, extract(_given(group), method, **self.options)) for group in groups]

    @property
    def _stride(self) -> int:
        return 1 + (len(self.rows) // (_ALWAYS_LIVE_POINTS + 1)) ** 2

    def _groups(self) -> list[tuple[Curve, ...]]:
        curves, size = self.curves, 1 + self.paired
        return [tuple(curves[at : at + size]) for at in range(0, len(curves), size)]


def _given(group: tuple[Curve, ...]) -> Curve | list[Curve]:
    return group[0] if len(group) == 1 else list(group)
