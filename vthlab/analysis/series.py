"""What the analyses share: grouping curves by their conditions, and a line through thresholds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from vthlab.analysis.remembered import threshold_of
from vthlab.conditions import CONDITIONS, STEPPED, captions_of, condition
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import Threshold, check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.pipeline import prepared_curve
from vthlab.extraction.voting import vote

Conditions = dict[str, float | None]

# Readings of one set point span at most this many tolerances. Beyond, they are a slow ramp.
_WIDEST_SET_POINT = 4
# A line's σ are widened until χ² per degree of freedom is below this, which takes a few rounds.
_EXPLAINED, _MOST_ROUNDS = 1.02, 30


@dataclass(frozen=True)
class Series:
    """Thresholds along one condition. `str` gives its figures, and `as_dict` every field.

    Each figure is in SI units and has a `_sigma`. One that the curves do not support is NaN.

    Attributes:
        kind: Which series this is, such as "temperature".
        method: The one method of all the results.
        results: One for each curve or pair, in order of the condition.
        fixed: The conditions that were held; None where unknown.
        reasons: Why a figure is missing or doubtful.
    """

    kind: ClassVar[str]
    method: str
    results: list[Threshold]
    fixed: Conditions
    reasons: tuple[str, ...]

    def __init_subclass__(cls) -> None:
        # A dataclass keeps a repr of its own. The default would show every array and result.
        cls.__repr__ = Series.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.results)} curves: {str(self).splitlines()[0]}>"

    def as_dict(self) -> dict[str, Any]:
        """Every field as strict JSON holds it: None stands for NaN."""
        public = (field.name for field in fields(self) if not field.name.startswith("_"))
        plain = {name: _plain(getattr(self, name)) for name in public}
        return {"kind": self.kind, **self.fixed, **plain}

    def _ends(self, x: Floats) -> tuple[float, float]:
        """The first and last condition among the curves that count."""
        used = trusted(x, self.results)[0]
        first, *_, last = used if used.size > 1 else x
        return float(first), float(last)

    def _describe(self, figures: str) -> str:
        held = captions_of({name: self.fixed.get(name) for name in STEPPED})
        line = f"{figures} ({', '.join([self.method, *held])})"
        return "\n".join([line, " ".join(self.reasons)]) if self.reasons else line


@dataclass(frozen=True)
class Line:
    """y = level + slope × (x - centre). All NaN when there were too few points."""

    slope: float = math.nan
    slope_sigma: float = math.nan
    centre: float = math.nan
    level: float = math.nan
    level_sigma: float = math.nan

    def at(self, x: float) -> tuple[float, float]:
        """The value and its σ."""
        lever = x - self.centre
        sigma = math.hypot(self.level_sigma, self.slope_sigma * lever)
        return self.level + self.slope * lever, sigma


def fit_line(x: Floats, y: Floats, sigma: Floats) -> Line:
    """A weighted line. Scatter that the σ do not explain is added to each of them."""
    if x.size < 2 or np.ptp(x) == 0:
        return Line()
    extra = 0.0
    for _ in range(_MOST_ROUNDS):
        weight = 1 / (sigma**2 + extra + 1e-14)
        centre, level = np.average(x, weights=weight), np.average(y, weights=weight)
        leverage = weight @ (x - centre) ** 2
        slope = weight @ ((x - centre) * (y - level)) / leverage
        excess = weight @ (y - level - slope * (x - centre)) ** 2 / max(x.size - 2, 1)
        if excess < _EXPLAINED:
            break
        extra += (excess - 1) / weight.mean()
    return Line(*map(float, (slope, leverage**-0.5, centre, level, weight.sum() ** -0.5)))


def trusted(x: Floats, results: Sequence[Threshold]) -> tuple[Floats, Floats, Floats, list[str]]:
    """Return x, Vth and the repeatability of the ok results, and the reasons why any is left out.

    For want of two, the doubtful ones count as well. The rest of σ is shared by all the curves of
    a series, and drops out of its slope.
    """
    use = np.array([result.status == "ok" for result in results])
    reasons = []
    if np.unique(x[use]).size < 2:
        use = np.array([result.status != "failed" for result in results])
        why = next((one.reasons[0] for one in results if one.status != "ok"), "")
        enough = np.unique(x[use]).size >= 2
        lead = (
            "This rests on doubtful thresholds." if enough else "Too few curves have a threshold."
        )
        reasons.append(f"{lead} {why}".strip())
    elif not use.all():
        count = f"{np.count_nonzero(~use)} of {use.size}"
        reasons.append(f"Left out as not ok by {results[0].method}: {count} curves.")
    vth, repeatability = np.array([(one.vth, one.repeatability) for one in results]).T
    return x[use], vth[use], repeatability[use], reasons


def set_points(curves: Sequence[Curve], name: str) -> list[list[Curve]]:
    """The curves at each value of one condition, lowest first; those that lack it come last."""
    absolute, relative = CONDITIONS[name].tolerance
    valued = [(condition(curve, name), curve) for curve in curves]
    groups: list[list[Curve]] = []
    first = previous = -math.inf
    for value, curve in sorted(((v, c) for v, c in valued if v is not None), key=lambda p: p[0]):
        tolerance = absolute + relative * abs(value)
        if value - previous > tolerance or value - first > _WIDEST_SET_POINT * tolerance:
            first = value
            groups.append([])
        groups[-1].append(curve)
        previous = value
    unknown = [curve for value, curve in valued if value is None]
    return [*groups, unknown] if unknown else groups


def groups_along(curves: Sequence[Curve], *varied: str) -> list[list[Curve]]:
    """Groups that share all other conditions and have at least two values of the first one."""
    known = [curve for curve in curves if condition(curve, varied[0]) is not None]
    groups = [[c for c in known if c.polarity == polarity] for polarity in ("n", "p", None)]
    for name in CONDITIONS:
        if name not in varied:
            groups = [part for group in groups for part in set_points(group, name)]
    steps = (set_points(group, varied[0]) for group in groups)
    return [[curve for step in one for curve in step] for one in steps if len(one) > 1]


def one_series(curves: Iterable[Curve], *varied: str) -> list[Curve]:
    """The series along a condition. Of several, the one nearest Vb = 0 at the lowest Vd."""
    listed = as_curves(curves)
    name = varied[0]
    if any(condition(curve, name) is None for curve in listed):
        raise InputError(f"Every curve needs its {name}, and at least one has none.")
    groups = groups_along(listed, *varied)
    if not groups:
        raise InputError(
            f"This needs curves at two or more values of {name}, with the other conditions equal."
        )
    others = [other for other in ("vb", "vd") if other not in varied]
    return min(groups, key=lambda group: [abs(condition(group[0], key) or 0) for key in others])


def as_curves(curves: Iterable[Curve | Sequence[Curve]]) -> list[Curve]:
    """A flat list, from one that may hold pairs or families."""
    items = list(curves) if isinstance(curves, Iterable) else [curves]
    flat: list[Any] = [
        c for item in items for c in (item if isinstance(item, list | tuple) else [item])
    ]
    if not all(isinstance(curve, Curve) for curve in flat):
        raise InputError("Give a list of Curve objects.")
    return flat


def held(curves: Sequence[Curve], *varied: str) -> Conditions:
    def typical(name: str) -> float | None:
        values = [value for curve in curves if (value := condition(curve, name)) is not None]
        return float(np.median(values)) if values else None

    return {name: typical(name) for name in CONDITIONS if name not in varied}


def values_of(curves: Sequence[Curve], name: str) -> Floats:
    return np.array([condition(curve, name) for curve in curves], dtype=np.float64)


def one_method(curves: Sequence[Curve], method: str, options: dict[str, Any]) -> str:
    """The single-curve method for a whole series."""
    check_options(method, options)
    if needs_pair(method):
        raise InputError(f"{method} needs pairs of curves: choose a method for single curves.")
    return vote(threshold_of(c, **options) for c in curves) if method == "auto" else method


def device_sign(curves: Sequence[Curve]) -> int:
    """+1 if most of the curves that have a shape are n-type, else -1."""
    with np.errstate(all="ignore"):
        votes = sum(
            branch.sign for curve in curves for branch in prepared_curve(curve).branches[:1]
        )
    return -1 if votes < 0 else 1


def _plain(value: Any) -> Any:
    if isinstance(value, Threshold):
        return value.as_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
