"""Grow outward from 0 V until a device has shown its polarity, its off state and its threshold.

No gate voltage is applied on trust. Each needs a reason in the points before it, and a side of
0 V is closed for good at the first sign of stress.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from vthlab.curve import Curve
from vthlab.extraction import Cause, Threshold, live_estimate
from vthlab.procedures.engine.gate_search.signs import HINTED_RISE, PLAIN_RISE, Profile
from vthlab.procedures.engine.loop import DeviceFaultError, Sample
from vthlab.procedures.steps import Span, Trace

#: Volts. A 1.8 V oxide of 4 nm sees 7.5 MV/cm there, which it bears for far longer than a search.
BLIND_LIMIT = 3.0
# The least step in volts, and the step as a share of the gate voltage.
_BLIND_STEP, _STEP = (0.1, 0.15), (0.05, 0.08)
_FEWEST_POINTS = 7
_ROOM = 300.0  # kelvin, for a method that needs a temperature
_REPEATS = 8
_SHORT_OHMS, _SHORT_REACH, _SHORT_SHARE = 1e5, 1.0, 0.005
_GATE_SHARE, _DRAIN_SHARE = 0.1, 0.5  # of the compliance
# Tunnelling sets in: above 1 V and 1 nA, the gate current has grown tenfold since 0.7 of the way.
_ONSET_VOLTS, _ONSET_AMPERES, _ONSET_GROWTH, _ONSET_SINCE = 1.0, 1e-9, 10.0, 0.7
_LEAK_SHARE = 0.3  # of the drain current's change
_AGREEING = 3  # estimates in a row
_AGREEMENT, _PRECISION = 0.03, 0.01  # their spread and their σ, as shares of the overdrive
_AMPLE = 1.0  # volts beyond the knee, at which a straightened curve ends it with no good estimate
_DRIFT_SHARE = 0.3  # of the change that the gate seemed to make
# Siemens. A branch that conducts less may be the minority one of an ambipolar device.
_WEAK_BRANCH = 1e-5
_OFF_MARGIN = 0.2  # of the way from off to on

#: In the reason of a search that saw nothing, where another touchdown may help.
NO_CONTACT = "A probe is not in contact, or the device is dead."
LIMIT, GATE_CURRENT, DRAIN_CURRENT, FALL = "limit", "gate current", "drain current", "fall"


class Reach(NamedTuple):
    """The gate voltages that may be applied: `low` plus whole numbers of `step`, up to `high`."""

    low: float
    high: float
    step: float

    def nearest(self, volts: float) -> float:
        level = self.low + round((volts - self.low) / self.step) * self.step
        return min(max(round(level, 6) + 0.0, self.low), self.high)


@dataclass
class RangeSearch:
    """Iterate for each gate voltage, and `add` its reading. Then ask for `span`.

    Attributes:
        settings: The run's, for its compliances and its `blind_limit`.
        sign: 1 for an n-type device and -1 for a p-type one, once that is certain.
        closed: Why the search may go no further, for each side of 0 V (1 or -1).
    """

    reach: Reach
    vd: float
    vb: float
    settings: Mapping[str, Any]
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)
    sign: int = 0
    closed: dict[int, str] = field(default_factory=dict)
    _points: dict[float, list[Sample]] = field(default_factory=dict)
    _profiles: dict[int, Profile] = field(default_factory=dict)
    _estimates: list[Threshold | None] = field(default_factory=list)
    _level: float = 0.0
    _drifts: bool | None = None  # Known once 0 V has been read again.

    @property
    def trace(self) -> Trace:
        """The step that holds every level that it could choose."""
        return Trace(("gate",), self.reach[:2], {"drain": self.vd, "back_gate": self.vb})

    def __iter__(self) -> Iterator[float]:
        self._level = origin = self.reach.nearest(0.0)
        while not self._points:  # At the drain's compliance, the loop ends this as a short.
            yield self._level
        while (level := self._next_level()) is not None:
            if abs(level) > self.settings["blind_limit"] and self._drifts is None:
                self._level = origin  # Was it the gate that changed the current, or time?
            else:
                self._level = level
            yield self._level
        if self._on_side() and not self.sign and self._drifts is None:
            self._level = origin
            yield origin

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)
        if not self._points:
            if not sample.compliance:
                self._keep(sample)
            return
        if self._level == self.reach.nearest(0.0) and len(self._points) > 1 and self._on_side():
            moved = abs(sample.id - self._points[self._level][0].id)
            profile = self._profile(self._on_side())
            noise = PLAIN_RISE * min(profile.noise, profile.scatter)
            self._drifts = bool(moved > _DRIFT_SHARE * np.ptp(profile.current) + noise)
            return
        side = 1 if self._level >= max(self._points) else -1
        if harm := self._harm_in(sample, side):
            self.closed[side] = harm
            return
        self._keep(sample)
        if side == -self.sign and self._current(sample) > self._profile(self.sign).current[-1]:
            self.sign, self._estimates = 0, []  # The first rise was leakage.
        if (sign := self._on_side()) and self._profile(sign).has_switched():
            self.sign = sign
        if side == sign:
            self._estimates.append(self._estimate(sign))
            if abs(sample.id) > _DRAIN_SHARE * self.settings["drain_compliance"]:
                self.closed[side] = DRAIN_CURRENT

    def span(self) -> Span:
        """Return the range to sweep, within the points that did no harm, and settle `sign`.

        Raises DeviceFaultError if the points show no transistor.
        """
        sign = self._on_side()
        if self._drifts or not sign:
            raise self._why_there_is_none()
        self.sign, profile = sign, self._profile(sign)
        start = max(self._wanted_start(profile), float(profile.gate[0]))
        return Span(*sorted((self.reach.nearest(sign * start), sign * float(profile.gate[-1]))))

    def edge(self, side: int) -> float:
        """Return the furthest gate voltage on that side that did no harm."""
        return max(self._points) if side > 0 else min(self._points)

    def knee(self) -> float:
        """Return the gate voltage at which the current takes off."""
        return self.sign * self._profile(self.sign).knee()

    def _next_level(self) -> float | None:
        if self._drifts:
            return None
        sign = self._on_side()
        if not sign and self._is_shorted():
            return self._worth_reading_again()
        sides = self._sides_that_lack_points(sign) if sign else [1, -1]
        levels = [self._beyond(side, sign) for side in sides if side not in self.closed]
        if possible := [level for level in levels if level is not None]:
            return min(possible, key=abs)
        return None if sign else self._worth_reading_again()

    def _beyond(self, side: int, sign: int) -> float | None:
        """Return the next level on that side, or None if there is none that may be applied."""
        edge = self.edge(side)
        least, share = _STEP if sign else _BLIND_STEP
        level = edge + side * max(least, share * abs(edge), self.reach.step)
        blind = self.settings["blind_limit"]
        if not (sign and self._still_responds(side, sign)):
            level = min(max(level, -blind), blind)
            if abs(self.reach.nearest(level)) > blind:
                level -= side * self.reach.step
        level = self.reach.nearest(level)
        if edge == (self.reach.high if side > 0 else self.reach.low):
            self.closed[side] = LIMIT
        return level if side * (level - edge) > 0 else None

    def _still_responds(self, side: int, sign: int) -> bool:
        """Return whether the last steps on that side changed the current as a gate would."""
        profile = self._profile(sign)
        if side == sign:
            return bool(profile.slopes[-1] > 0)
        return bool(profile.current[0] > 0 and profile.slopes[:2].sum() > 0)

    def _sides_that_lack_points(self, sign: int) -> list[int]:
        profile = self._profile(sign)
        if profile.off_at() is None and profile.conducts() and -sign not in self.closed:
            return [-sign]  # It is on already, so its threshold lies the other way.
        on = not (self._estimates_agree() or self._is_well_past_the_knee(profile))
        off = profile.gate[0] > self._wanted_start(profile)
        # What rose as far as it may without a result can be leakage, with the channel opposite.
        stuck = on and self.closed.get(sign, LIMIT) == LIMIT and self._beyond(sign, sign) is None
        if stuck or (not on and self._is_weak(sign)):
            off |= -profile.gate[0] < self.settings["blind_limit"]
        return [side for side, lacks in ((sign, on), (-sign, off)) if lacks]

    def _is_weak(self, sign: int) -> bool:
        """Return whether so little current has flowed that the other side may give more."""
        return bool(self._profile(sign).current.max() < _WEAK_BRANCH * abs(self.vd))

    def _wanted_start(self, profile: Profile) -> float:
        off = profile.off_at()
        return -math.inf if off is None else off - _OFF_MARGIN * (float(profile.gate[-1]) - off)

    def _estimates_agree(self) -> bool:
        recent = [one for one in self._estimates[-_AGREEING:] if one and one.status == "ok"]
        if len(recent) < _AGREEING or len({one.method for one in recent}) > 1:
            return False
        last, thresholds = recent[-1], [one.vth for one in recent]
        overdrive = abs(self.edge(self._on_side()) - last.vth)
        steady = max(thresholds) - min(thresholds) <= _AGREEMENT * overdrive
        is_precise = last.repeatability <= _PRECISION * overdrive
        return steady and is_precise and Cause.OTHER_METHOD not in last.causes

    def _is_well_past_the_knee(self, profile: Profile) -> bool:
        return bool(profile.has_straightened() and profile.gate[-1] - profile.knee() >= _AMPLE)

    def _estimate(self, sign: int) -> Threshold | None:
        """Return what the method makes of the points, as if the sweep had measured them."""
        profile = self._profile(sign)
        known: dict[str, Any] = {n: self.settings.get(n) or None for n in ("width", "length")}
        known |= {"vb": self.vb, "temperature": self.settings.get("temperature") or _ROOM}
        gate, current, vd = sign * profile.gate, sign * profile.current, sign * abs(self.vd)
        curve = Curve(gate, current, vd, signed_vd=True, **known)
        return live_estimate(curve, self.method, **self.options)

    def _on_side(self) -> int:
        """Return the side towards which the device turns on, or 0 while nothing shows it."""
        if self.sign or len(self._points) < _FEWEST_POINTS:
            return self.sign
        sign = max((1, -1), key=lambda side: self._profile(side).current[-1])
        profile = self._profile(sign)
        alive = profile.rise() > PLAIN_RISE or profile.conducts()
        gate = [abs(self._points[self.edge(side)][-1].ig) for side in (1, -1)]
        leak = max(gate) > max(_ONSET_AMPERES, _LEAK_SHARE * float(np.ptp(profile.current)))
        return sign if alive and not leak else 0

    def _worth_reading_again(self) -> float | None:
        """Return the edge at which a current may just be leaving the floor."""
        for side in (1, -1) if len(self._points) >= _FEWEST_POINTS else ():
            profile = self._profile(side)
            may = side not in self.closed and profile.repeats < _REPEATS
            if may and profile.rise() > HINTED_RISE:
                return self.edge(side)
        return None

    def _harm_in(self, sample: Sample, side: int) -> str | None:
        gate, volts = abs(sample.ig), abs(self._level)
        earlier = [abs(s.ig) for s in self.samples[:-1] if abs(s.vg) <= _ONSET_SINCE * volts]
        onset = gate > max(_ONSET_AMPERES, _ONSET_GROWTH * max(earlier, default=math.inf))
        limit = _GATE_SHARE * self.settings["gate_compliance"]
        if gate > limit or (onset and volts > _ONSET_VOLTS):
            return GATE_CURRENT
        if sample.compliance:
            return DRAIN_CURRENT
        if side == self.sign and self._current(sample) < self._profile(side).current.max() / 2:
            return FALL
        return None

    def _is_shorted(self) -> bool:
        currents = self._profile(1).current
        wide = all(abs(self.edge(side)) >= _SHORT_REACH or side in self.closed for side in (1, -1))
        flat = np.ptp(currents) < _SHORT_SHARE * currents.max()
        return bool(wide and flat and currents.min() > abs(self.vd) / _SHORT_OHMS)

    def _why_there_is_none(self) -> DeviceFaultError:
        low, high, currents = self.edge(-1), self.edge(1), self._profile(1).current
        between = f"between Vg = {low:g} and {high:g} V"
        worst = max(self.samples, key=lambda sample: abs(sample.ig))
        leak = abs(worst.ig) > max(_ONSET_AMPERES, _LEAK_SHARE * float(np.ptp(currents)))
        if GATE_CURRENT in self.closed.values() or leak:
            return DeviceFaultError(
                f"The gate leaks: it drew {abs(worst.ig):.2g} A at {worst.vg:g} V before a "
                "transistor had shown, so the search went no further. Check the dielectric and the "
                "probes, and that the gate's cable is not swapped with the drain's.",
                Cause.LEAKAGE,
            )
        if self._drifts:
            drifts = "The drain current drifts by itself, as with a floating gate."
            return DeviceFaultError(f"{drifts} {NO_CONTACT}", Cause.CONTACT)
        typical = float(np.median(currents))
        if self._is_shorted() or DRAIN_CURRENT in self.closed.values():
            return DeviceFaultError(
                f"The drain conducts like {abs(self.vd / typical):.3g} Ω, and the gate does not "
                f"turn it off {between}. The device is shorted, or the gate is not in contact.",
                Cause.SHORT,
            )
        seen = (
            f"The gate has no effect on the drain current of {typical:.2g} A {between}."
            if typical > max(_ONSET_AMPERES, float(np.ptp(currents)))
            else f"No drain current responds to the gate {between}."
        )
        further = (
            "That is all that the bench allows."
            if len(self.closed) == 2
            else "The search goes no further without a sign of a transistor. If its threshold lies "
            "further out and its gate can take that, raise blind_limit."
        )
        return DeviceFaultError(f"{seen} {NO_CONTACT} {further}", Cause.CONTACT)

    def _current(self, sample: Sample) -> float:
        return sample.id if self.vd > 0 else -sample.id

    def _profile(self, sign: int) -> Profile:
        return self._profiles[sign]

    def _keep(self, sample: Sample) -> None:
        self._points.setdefault(self._level, []).append(sample)
        levels = sorted(self._points)
        currents = np.array([fmean(map(self._current, self._points[level])) for level in levels])
        for sign in (1, -1):
            repeats = len(self._points[self.edge(sign)])
            self._profiles[sign] = Profile(
                sign * np.array(levels[::sign]), currents[::sign], repeats
            )
