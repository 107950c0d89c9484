"""Threshold against time, under bias stress and in recovery."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.drift.fit import Shifts
from vthlab.analysis.drift.laws import LAW_NAMES, LAWS, NoLaw
from vthlab.analysis.drift.outlook import Lifetime, Outlook, outlook_of
from vthlab.analysis.drift.readouts import Readout, StressRun, read_out, stress_runs
from vthlab.analysis.drift.shape import ShapeChange, shape_change
from vthlab.conditions import TIMES
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction.options import known_to
from vthlab.support.wording import with_sigma
from vthlab.units import parse_quantity

# A share of the shift means something once the shift is this many σ.
_CLEAR_SHIFT = 4.0
# The last read-out under stress stands for its end if it came after this share of it.
_NEAR_END = 0.8
# A sentence names no likeliest time that lies more decades than this beyond the run.
_MOST_DECADES = 6.0
_LAW_FIGURES = ("exponent", "amplitude", "tau", "saturation")


@dataclass(frozen=True)
class Drift(series.Series):
    """The shift of Vth against time, with one item for each read-out in order of time.

    Each figure has a `_sigma`, and is NaN where the data do not determine it.

    Attributes:
        recovery_time: NaN for a read-out under stress.
        shift: Vth less the fresh Vth, in volts.
        final_shift: That of the last read-out under stress.
        law: "power", "stretched", or None if the shifts determine none.
        exponent: n of amplitude × (t / 1 s)^n, or β of saturation × (1 - exp(-(t / tau)^β)).
        amplitude: Also given for a stretched exponential that is still a power law, as t ≪ tau.
        recovered: The share of the shift at the end of stress that the last read-out has lost.
        gm_change: Relative change from the fresh curve to the last full one, at equal current.
        swing_change: Likewise.
        parallel: Whether both stayed the same; None without a second full curve.
        fitted: Whether each read-out counts for the law.
    """

    kind = "drift"
    stress_time: Floats
    recovery_time: Floats
    shift: Floats
    shift_sigma: Floats
    fitted: list[bool]
    final_shift: float = field(metadata={"label": "Shift after stress", "unit": "V"})
    final_shift_sigma: float
    law: str | None
    exponent: float = field(metadata={"label": "Drift exponent", "unit": ""})
    exponent_sigma: float
    amplitude: float = field(metadata={"label": "Shift after 1 s", "unit": "V"})
    amplitude_sigma: float
    tau: float = field(metadata={"label": "Drift time constant", "unit": "s"})
    tau_sigma: float
    saturation: float = field(metadata={"label": "Saturated shift", "unit": "V"})
    saturation_sigma: float
    recovered: float = field(metadata={"label": "Recovered share", "unit": ""})
    recovered_sigma: float
    gm_change: float = field(metadata={"label": "Relative change of gm", "unit": ""})
    gm_change_sigma: float
    swing_change: float = field(metadata={"label": "Relative change of swing", "unit": ""})
    swing_change_sigma: float
    parallel: bool | None
    _fit: Outlook | None = field(repr=False)

    def time_to(self, shift: float | str) -> Lifetime:
        """Return the stress time at which |shift| reaches this size, with its 95 % interval.

        Beyond the run the interval spans every future that the read-outs allow, unless a law was
        named and fits. The time is infinite only if the last read-outs show a plateau.

        Args:
            shift: Volts, or text such as "50mV". Its sign does not matter.
        """
        size = _size(shift)
        return self._fit.time_to(size) if self._fit else Lifetime(math.nan, math.nan, math.nan)

    def decades_to(self, shift: float | str) -> float:
        """Return how many decades `time_to` lies outside the times fitted; 0 among them."""
        time, times = self.time_to(shift).time, self.stress_time[self.fitted]
        if not 0 < time < math.inf:
            return math.nan if math.isnan(time) else math.inf
        return max(math.log10(time / times.max()), math.log10(times.min() / time), 0.0)

    def describe_time_to(self, shift: float | str) -> str:
        """Return `time_to` and `decades_to` as a sentence."""
        (time, low, high), decades = self.time_to(shift), self.decades_to(shift)
        lead = f"Time to a shift of {_size(shift):g} V:"
        if math.isnan(low):
            return f"{lead} unknown, for want of a law."
        if math.isinf(time):
            soonest = f", but {low:.3g} s is possible" if math.isfinite(low) else ""
            return f"{lead} never if the plateau in the last read-outs lasts{soonest}."
        if not decades <= _MOST_DECADES:
            return f"{lead} {low:.3g} s or more (95 %). It is too far beyond the run to say when."
        interval = f"{low:.3g} to {high:.3g} s" if math.isfinite(high) else f"{low:.3g} s or more"
        reach = f"{decades:.1f} decades extrapolated" if decades else "within the run"
        return f"{lead} {time:.3g} s (95 %: {interval}; {reach})."

    def predict(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the likeliest shift at these stress times, and the ends of its 95 % band."""
        times = np.atleast_1d(np.asarray(times, dtype=np.float64))
        unknown = np.full(times.shape, math.nan)
        return self._fit.shift_at(times) if self._fit else (unknown, unknown, unknown)

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in super().as_dict().items() if name != "_fit"}

    def __str__(self) -> str:
        known = np.flatnonzero(np.isfinite(self.shift) & np.isnan(self.recovery_time))
        last = int(max(known, key=lambda at: (self.stress_time[at], self.fitted[at], at)))
        unit, scale = ("V", 1.0) if abs(self.shift[last]) >= 1 else ("mV", 1e3)
        shift = with_sigma(self.shift[last], self.shift_sigma[last], unit, scale)
        parts = [f"ΔVth = {shift}" + (f" after {self.stress_time[last]:g} s" if last else "")]
        if self.law:
            parts.append(LAW_NAMES[self.law])
        if math.isfinite(self.exponent):
            symbol = "n" if self.law == "power" else "β"
            parts.append(f"{symbol} = {with_sigma(self.exponent, self.exponent_sigma, '').strip()}")
        if math.isfinite(self.tau):
            digits = 1 - math.floor(math.log10(self.tau_sigma))  # Two of σ, also above 100 s.
            rounded = round(self.tau, digits), round(self.tau_sigma, digits)
            parts.append(f"τ = {with_sigma(*rounded, 's')}")
        if math.isfinite(self.recovered):
            parts.append(f"{with_sigma(self.recovered, self.recovered_sigma, '%', 100)} recovered")
        return self._describe(", ".join(parts))


def analyze_drift(
    curves: Iterable[Curve | Sequence[Curve]],
    method: str = "auto",
    law: str = "auto",
    *,
    fit_from: float | str = 0.0,
    **options: Any,
) -> Drift:
    """Return the shift of one device's threshold against stress time, its law and its recovery.

    If the curves hold several runs, the one nearest Vb = 0 at the lowest Vd is taken.

    Args:
        curves: The fresh curve, with `stress_time` 0, and the read-outs: full sweeps, a few
            points, or one. `readouts_at` makes them from a table of current against time.
        law: "power", "stretched" or "auto".
        fit_from: Read-outs before this stress time do not count for the law.
        options: The method's options, as for `extract`.
    """
    if law not in ("auto", *LAWS):
        raise InputError(f"Unknown law {law!r}. Choose from: auto, {', '.join(LAWS)}.")
    start = _quantity("fit_from", fit_from, "s")
    listed = series.as_curves(curves)
    untimed = [curve for curve in listed if curve.stress_time is None]
    if len(untimed) == 1 and listed[0] is untimed[0] and not untimed[0].recovery_time:
        listed[0] = replace(listed[0], stress_time=0.0)  # A fresh curve as it comes from a file.
    elif untimed:
        raise InputError(f"Every read-out needs its stress_time, and {len(untimed)} have none.")
    if not (runs := stress_runs(listed)):
        raise InputError(
            "This needs a full fresh curve, and a read-out at a later stress_time with the other "
            "conditions equal."
        )
    run = min(runs, key=lambda one: (abs(one.fresh.vb or 0), abs(one.fresh.fixed_vd or 0)))
    method = series.one_method(run.sweeps, method, options)
    return drift_of(run, method, known_to(method, options), law, start)


def drift_of(
    run: StressRun,
    method: str,
    options: Mapping[str, Any],
    law: str = "auto",
    fit_from: float = 0.0,
) -> Drift:
    """Return the drift of one run, by a method for single curves."""
    readouts = read_out(run, method, options)
    trusted, reasons = _trusted(readouts)
    stressed = [one for one in trusted if one.curve.stress_time and not one.curve.recovery_time]
    fitted = [one for one in stressed if (one.curve.stress_time or 0) >= fit_from]
    outlook = _outlook(run.fresh, fitted, law, reasons)
    fit = outlook.law if outlook else None
    found = fit.figures() if fit else {}
    if fit and "exponent" not in found:
        reasons.append("The read-outs are too few or too noisy to tell the exponent.")
    if fit and fit.name == "stretched" and "tau" not in found:
        reasons.append("The shift does not level off clearly enough to tell τ.")
    shape = _closing_shape(readouts)
    if shape.changes:
        reasons.append(
            f"The curve did not move in parallel: {' and '.join(shape.changes)}. So the shift "
            "depends on the method and on the read-out."
        )
    curves, counted = [one.curve for one in readouts], {one.curve for one in fitted}
    with_sigmas = {name: found.get(name, (math.nan, math.nan)) for name in _LAW_FIGURES} | {
        "final_shift": _final_shift(readouts, stressed),
        "recovered": _recovered(stressed, trusted),
        "gm_change": (shape.gm, shape.gm_sigma),
        "swing_change": (shape.swing, shape.swing_sigma),
    }
    figures: dict[str, float] = {}
    for name, (value, sigma) in with_sigmas.items():
        figures |= {name: value, f"{name}_sigma": sigma}
    return Drift(
        method=method,
        results=[one.result for one in readouts],
        fixed=series.held([run.fresh], *TIMES),
        reasons=(*run.doubts, *reasons),
        stress_time=series.values_of(curves, "stress_time"),
        recovery_time=np.array([curve.recovery_time or math.nan for curve in curves]),
        shift=np.array([one.shift.value for one in readouts]),
        shift_sigma=np.array([one.shift.sigma for one in readouts]),
        fitted=[curve in counted for curve in curves],
        law=fit.name if fit else None,
        parallel=shape.parallel,
        _fit=outlook,
        **figures,
    )


def _trusted(readouts: Sequence[Readout]) -> tuple[list[Readout], list[str]]:
    """Return the read-outs that the law and the recovery rest on, and what to say of the rest.

    They are all of the run's usual kind, since a closing sweep has another delay than one point.
    """
    fresh, *later = readouts
    short = 2 * sum(one.short for one in later) >= len(later)
    usual = [one for one in later if one.short == short]
    known = [one for one in usual if math.isfinite(one.shift.value)]
    reasons = []
    if lost := [one for one in usual if math.isnan(one.shift.value)]:
        failed = fresh if fresh.result.status == "failed" else lost[0]
        why = lost[0].shift.reason or failed.result.reasons[0]
        reasons.append(f"No shift for {len(lost)} of {len(usual)} read-outs. {why}")
    sound = [one for one in known if one.doubt is None]
    if len(sound) < len(known):
        why = next(one.doubt for one in known if one.doubt)
        if 2 * len(sound) <= len(known):
            return known, [*reasons, f"This rests on doubtful thresholds. {why}"]
        reasons.append(f"Left out as doubtful: {len(known) - len(sound)} read-outs. {why}")
    return sound, reasons


def _outlook(
    fresh: Curve, fitted: Sequence[Readout], law: str, reasons: list[str]
) -> Outlook | None:
    """Return the law and the futures of these read-outs, if any, and add what the fit says."""
    if fresh.stress_time:
        reasons.append(
            f"The shifts count from the curve at {fresh.stress_time:g} s, and a law needs a fresh "
            "one. If it is fresh, give it a stress_time of 0."
        )
        return None
    shared = np.array([one.shift.shared for one in fitted], ndmin=2)
    shifts = Shifts(
        series.values_of([one.curve for one in fitted], "stress_time"),
        np.array([one.shift.value for one in fitted]),
        np.array([one.shift.own_sigma for one in fitted]),
        shared[:, shared.any(axis=0)],
    )
    try:
        outlook = outlook_of(shifts, law)
    except NoLaw as refusal:
        reasons.append(str(refusal))
        return None
    reasons += outlook.law.reasons
    return outlook


def _final_shift(readouts: Sequence[Readout], stressed: Sequence[Readout]) -> tuple[float, float]:
    """Return the shift at the end of stress and its σ; an earlier one does not stand in for it."""
    length = readouts[-1].curve.stress_time or 0.0
    if not stressed or (stressed[-1].curve.stress_time or 0.0) < _NEAR_END * length:
        return math.nan, math.nan
    return stressed[-1].shift.value, stressed[-1].shift.sigma


def _recovered(stressed: Sequence[Readout], trusted: Sequence[Readout]) -> tuple[float, float]:
    """Return 1 - (last shift in recovery) / (shift at the end of that stress), and its σ."""
    rested = [one for one in trusted if one.curve.recovery_time]
    if not rested:
        return math.nan, math.nan
    length = rested[-1].curve.stress_time or 0.0
    # Real times of one moment can differ in their last digits.
    earliest, latest = _NEAR_END * length, 1.001 * length
    ends = [one for one in stressed if earliest <= (one.curve.stress_time or 0.0) <= latest]
    if not ends or abs(ends[-1].shift.value) < _CLEAR_SHIFT * ends[-1].shift.sigma:
        return math.nan, math.nan
    end, last = ends[-1].shift, rested[-1].shift
    left = last.value / end.value
    shared = float(np.linalg.norm(last.shared - left * end.shared))
    return 1 - left, math.hypot(last.own_sigma, left * end.own_sigma, shared) / abs(end.value)


def _closing_shape(readouts: Sequence[Readout]) -> ShapeChange:
    sweeps = [one for one in readouts[1:] if not one.short and one.result.status != "failed"]
    return shape_change(readouts[0].curve, sweeps[-1].curve) if sweeps else ShapeChange()


def _size(shift: float | str) -> float:
    if not (size := abs(_quantity("The shift", shift, "V"))):
        raise InputError("The shift must not be zero: give its size, such as 0.05 or '50mV'.")
    return size


def _quantity(name: str, value: float | str, unit: str) -> float:
    try:
        return parse_quantity(str(value), unit)
    except InputError:
        raise InputError(f"{name} must be a number in {unit}, not {value!r}.") from None
