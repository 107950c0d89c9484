"""One curve, or a linear and a saturated one, prepared once for any number of methods."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from vthlab.causes import Cause, Premature, Reason, because
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.criteria.choice import CUSTOMARY_LINEAR_VD
from vthlab.extraction.estimate import NO_FIT, Estimate, NoThreshold
from vthlab.extraction.hysteresis import UNREPEATED_SHARE, hysteresis_of
from vthlab.extraction.methods.method import Method
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.numerics.arrays import largest
from vthlab.extraction.options import in_si, known_to
from vthlab.extraction.prepare import checks
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.contacts import ERRATIC, describe_jump, find_jump
from vthlab.extraction.prepare.figures import companion_figures, remarks_on
from vthlab.extraction.prepare.passes import Pass, split_passes
from vthlab.extraction.prepare.preparation import prepare
from vthlab.extraction.prepare.shape_checks import check_hump, check_kink
from vthlab.extraction.result import Threshold, failed, remarked

Curves = Curve | Iterable[Curve]

# Degenerate data can also break a fit: by a singular matrix, a domain error or an overflow.
_FAILURES = (NoThreshold, ValueError, ArithmeticError)
# No σ is less than this share of the fit range, so that weights stay finite.
_FINEST_SHARE = 1e-7
# A live sweep's way back counts once it spans this share of the way up.
_RETURNED = 0.999


@dataclass(frozen=True)
class Attempt:
    """A result, and the doubts that made it doubtful or failed."""

    result: Threshold
    doubts: Sequence[Reason]


class PreparedCurve:
    """A curve's first branch and its way back. With no usable branch, `failure` says why."""

    def __init__(self, curve: Curve, live: bool = False) -> None:
        self.curve = curve
        self.branches: list[Branch] = []
        self.doubts: list[Reason] = []
        self.failure: tuple[Reason, ...] = ()
        self.way_back: Pass | None = None
        self.attempts: dict[str, dict[str, Attempt]] = {}  # By options and method, if in a pair
        try:
            passes = split_passes(curve)
            if live and len(passes) > 1 and np.ptp(passes[1].vg) < _RETURNED * np.ptp(passes[0].vg):
                del passes[1]
            self.way_back = passes[1] if len(passes) > 1 else None
            for each in passes:
                branch = prepare(curve, each)
                doubts = checks.check_curve(branch)
                if not self.branches:
                    self.doubts = doubts
                elif branch.sign != self.branches[0].sign:
                    break
                self.branches.append(branch)
        except _FAILURES as failure:
            self.failure = () if self.branches else _reasons_for(failure)

    @cached_property
    def kink(self) -> list[Reason]:
        """A jump is a kink too, but has its own reason."""
        return check_kink(self.branches[0]) if self.jump is None else []

    @cached_property
    def jump(self) -> int | None:
        """The step where the current jumps. Leakage and erratic curves have other reasons."""
        if self.branches and checks.NEVER_ON not in self.doubts and ERRATIC not in self.doubts:
            with suppress(*_FAILURES):
                return find_jump(self.branches[0])
        return None

    def jumps_in(self, window: FitRange) -> list[Reason]:
        """Return a doubt if the current jumps inside that range."""
        if self.jump is None:
            return []
        before, after = self.branches[0].vg[self.jump : self.jump + 2]
        inside = window[0] <= before and after <= window[1]
        return [describe_jump(self.branches[0], self.jump)] if inside else []

    @property
    def saturated(self) -> bool:
        """The curve's regime: by its branch or, without one, by its drain voltage."""
        if self.branches:
            return self.branches[0].saturated
        return self.curve.vd is not None and self.drive > CUSTOMARY_LINEAR_VD

    @property
    def drive(self) -> float:
        """Orders the curves of a pair, linear first."""
        if (vd := self.curve.fixed_vd) is not None:
            return abs(vd)
        return 0.0 if self.branches and not self.branches[0].saturated else math.inf


@lru_cache(maxsize=1)
def _measured_before(curve: Curve) -> PreparedCurve:
    """The first curve of a pair stays the same while the second is measured."""
    return PreparedCurve(curve, live=True)


_PREPARED: ContextVar[dict[Curve, PreparedCurve]] = ContextVar("prepared")


@contextmanager
def preparing_once() -> Iterator[None]:
    """While this lasts, each curve is prepared only once, for its thresholds and figures alike."""
    token = _PREPARED.set({})
    try:
        yield
    finally:
        _PREPARED.reset(token)


def prepared_curve(curve: Curve) -> PreparedCurve:
    known = _PREPARED.get({})
    return known.get(curve) or known.setdefault(curve, PreparedCurve(curve))


class Device:
    """`prepared` holds one curve or, linear first, two. Each method takes its own of `options`."""

    def __init__(
        self, curves: Curves, options: Mapping[str, Any] | None = None, live: bool = False
    ) -> None:
        listed = list(curves) if isinstance(curves, Iterable) else [curves]
        if not listed or not all(isinstance(curve, Curve) for curve in listed):
            raise InputError("Give a Curve, or a list of a linear and a saturated Curve.")
        if len(listed) > 2:
            raise InputError(
                f"Give one curve or a pair, not {len(listed)}: extract them one by one, or use "
                "analyze_back_gate or analyze_temperature."
            )
        if live:
            self.prepared = [*map(_measured_before, listed[:-1]), PreparedCurve(listed[-1], live)]
        else:
            self.prepared = [*map(prepared_curve, listed)]
        if len(listed) == 2:
            self.prepared.sort(key=lambda one: one.drive)
        self.options = in_si(options or {})
        self._attempts: dict[str, Attempt] = {}

    def first_alone(self) -> "Device":
        """Return this device with its linear curve only, whose results outlast a live update."""
        if len(self.prepared) == 1:
            return self
        alone = copy.copy(self)
        alone.prepared = self.prepared[:1]
        alone._attempts = self.prepared[0].attempts.setdefault(repr(self.options), {})
        return alone

    def prepared_for(self, method: Method) -> list[PreparedCurve]:
        if not method.needs_pair:
            return [self.prepared[-1 if method.takes_saturated else 0]]
        if len(self.prepared) < 2:
            raise InputError(f"{method.name} needs two curves: [linear, saturated].")
        return self.prepared

    def run(self, name: str) -> Attempt:
        """Return what the method of that name gives."""
        if name not in self._attempts:
            method = METHODS[name]
            prepared = self.prepared_for(method)
            try:
                self._attempts[name] = self._attempt(method, prepared, known_to(name, self.options))
            except _FAILURES as failure:
                self._attempts[name] = _failed_attempt(method, prepared, failure)
        return self._attempts[name]

    def _attempt(
        self, method: Method, prepared: list[PreparedCurve], options: Mapping[str, Any]
    ) -> Attempt:
        windowed = options.get("window") is not None
        doubts = _screen(method, prepared, windowed)
        branches = [one.branches[0] for one in prepared]
        branch, sign = branches[0], branches[0].sign
        estimate = _estimate(method, branches, options)
        read = estimate.window
        if not windowed:  # A tangent seeks a jump out anywhere, and the others read all below.
            read = -math.inf, math.inf if method.minds_kinks or method.for_soi else read[1]
        doubts = [doubt for one in prepared for doubt in one.jumps_in(read)] + doubts
        doubts += estimate.doubts or checks.check_estimate(branch, estimate)
        polarity_is_sure = not any(one.doubts or one.jump is not None for one in prepared)
        if polarity_is_sure:
            doubts += [doubt for one in branches for doubt in checks.check_drain_sign(one)]
        notes = [note for one in branches for note in one.notes]
        params = _params(method, prepared, options, estimate, notes)
        sigma = math.hypot(estimate.sigma, _range_step_sigma(branch, estimate.window))
        repeatability = sigma if estimate.repeatability is None else estimate.repeatability
        repeatability = math.hypot(repeatability, UNREPEATED_SHARE * params.get("hysteresis", 0.0))
        caveats = estimate.caveats + remarks_on(params, branch, repeatability)
        if not doubts:
            caveats += _caveats(method, prepared[0])
        if len(prepared) < len(self.prepared):
            which = "lower" if prepared[0] is self.prepared[0] else "higher"
            notes.append(f"Of the two curves, the one at the {which} drain voltage was used.")
        low, high = sorted(sign * float(end) for end in estimate.window)
        least = _FINEST_SHARE * (high - low)
        result = Threshold(
            method.name,
            sign * float(estimate.vth),
            max(sigma, least),
            "doubtful" if doubts else "ok",
            params=params,
            window=(low, high),
            notes=tuple(dict.fromkeys(notes)),
            repeatability=max(min(repeatability, sigma), least),
        )
        return Attempt(remarked(result, doubts + caveats), doubts)


def _reasons_for(failure: Exception) -> tuple[Reason, ...]:
    return failure.reasons if isinstance(failure, NoThreshold) else (NO_FIT,)


def _failed_attempt(method: Method, prepared: list[PreparedCurve], failure: Exception) -> Attempt:
    """Return that failure, with all else that is wrong with the curves."""
    reasons = [] if any(one.failure for one in prepared) else _wrong_regime(method, prepared)
    reasons += [doubt for one in prepared for doubt in one.jumps_in((-math.inf, math.inf))]
    reasons += [*_reasons_for(failure), *(doubt for one in prepared for doubt in one.doubts)]
    return Attempt(failed(method.name, *reasons), reasons)


def _params(
    method: Method,
    prepared: list[PreparedCurve],
    options: Mapping[str, Any],
    estimate: Estimate,
    notes: list[str],
) -> dict[str, float]:
    """Return the companion figures and the method's own, with the user's sign on each voltage."""
    branch = prepared[0].branches[0]
    params = companion_figures(branch, estimate.params, notes) | estimate.params
    if prepared[0].jump is not None:
        params.pop("subthreshold_swing", None)
    if back := prepared[0].way_back:
        own_shift = _return_threshold(method, prepared, options) - estimate.vth
        noise = math.sqrt(2) * (estimate.repeatability or estimate.sigma)
        if (shift := hysteresis_of(branch, back, own_shift, noise, notes)) is not None:
            estimate.voltages |= {"vth_return": estimate.vth + shift, "hysteresis": shift}
    params |= {name: branch.sign * value for name, value in estimate.voltages.items()}
    return {name: float(value) for name, value in params.items()}


def _range_step_sigma(branch: Branch, window: FitRange) -> float:
    """Return half the gate voltage that was made up below the range, for its cause is unknown."""
    lift = sum(abs(step.lift) for step in branch.range_steps if step.vg < window[1])
    return lift / 2 / largest(branch.root_gm.profile[branch.vg <= window[1]]) if lift else 0.0


def _caveats(method: Method, one: PreparedCurve) -> list[Reason]:
    """Return what the user should know about a result that is otherwise sound."""
    branch = one.branches[0]
    caveats = checks.remark_on_floor(branch)
    if method.regime == "saturated" and branch.vd is None and not branch.diode:
        caveats += because(
            Cause.MISSING_CONDITION, "Vd is unknown, so saturation was judged by shape: give vd."
        )
    if branch.curve.cox and not method.minds_kinks and (one.jump is not None or check_hump(branch)):
        caveats += because(
            Cause.KINK, "A kink inflates gm and the mobility, but not this threshold."
        )
    return caveats


def _screen(method: Method, prepared: list[PreparedCurve], windowed: bool) -> list[Reason]:
    doubts: list[Reason] = []
    for one in prepared:
        if one.failure:
            raise NoThreshold.of(*one.failure)
        branch = one.branches[0]
        if branch.sign != prepared[0].branches[0].sign:
            raise NoThreshold(
                Cause.POLARITY, "The two curves differ in polarity: give two curves of one device."
            )
        doubts += one.doubts
        if method.needs_off_state:
            doubts += checks.check_off_state(branch)
        if method.minds_kinks and not windowed:
            doubts += one.kink
    return _wrong_regime(method, prepared) + doubts


def _wrong_regime(method: Method, prepared: list[PreparedCurve]) -> list[Reason]:
    low, high = prepared[0].branches[0], prepared[-1].branches[0]
    if not method.needs_pair:
        return checks.check_regime(low, method.regime)
    is_wrong = checks.check_regime(low, "linear") or checks.check_regime(high, "saturated")
    sentence = "This method needs one linear and one saturated curve: check the drain voltages."
    return because(Cause.REGIME, sentence) if is_wrong else []


def _estimate(method: Method, branches: list[Branch], options: Mapping[str, Any]) -> Estimate:
    if options.get("window") is not None:
        window = sorted(branches[0].sign * float(end) for end in options["window"])
        first, last = float(branches[0].vg[0]), float(branches[0].vg[-1])
        options = {**options, "window": (max(window[0], first), min(window[1], last))}
    estimate = method.function(*branches, **options)
    # A σ as wide as the whole sweep says nothing about the threshold.
    span = max(branch.vg[-1] - branch.vg[0] for branch in branches)
    if not (math.isfinite(estimate.vth) and estimate.sigma < span):
        raise NoThreshold.of(NO_FIT)
    return estimate


def _return_threshold(
    method: Method, prepared: list[PreparedCurve], options: Mapping[str, Any]
) -> float:
    """Return the threshold on the way back, or NaN if the method finds no sound one."""
    if any(len(one.branches) < 2 for one in prepared):
        return math.nan
    with suppress(*_FAILURES):
        estimate = _estimate(method, [one.branches[1] for one in prepared], options)
        doubts = estimate.doubts or checks.check_estimate(prepared[0].branches[1], estimate)
        if not any(isinstance(doubt, Premature) for doubt in doubts):
            return estimate.vth
    return math.nan
