"""What a run's conditions really were: read or assumed, and kept or broken."""

import logging
import math
from collections.abc import Iterable

import numpy as np

from vthlab.bench import Bench
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve, Doubt
from vthlab.extraction import Cause
from vthlab.support.wording import duration

log = logging.getLogger(__name__)

# A chuck that has settled may still graze the edge of its band, so a doubt needs more than that.
_BANDS = 2.0
_SAME_TEMPERATURE = CONDITIONS["temperature"].tolerance[0]  # kelvin, with no set point
_SAME_STRESS_TIME = 0.03  # as a share of it; that moves a shift by 1 % or less
_NO_CURRENT = 1e-3  # of what the fresh curve has at the same gate voltages
_OFF_STATE = 0.01  # of the fresh curve's largest current


def not_fresh(seconds: float) -> Doubt:
    """Return the doubt about stressing a device that has had so much before; NaN if unknown."""
    how_long = "" if math.isnan(seconds) else f" for {duration(seconds)}"
    return Doubt(
        Cause.STRESSED,
        f"This device has been stressed before{how_long}, so its shifts are not those of a fresh "
        "one. Take a fresh device or, if this is one, give it a name of its own.",
    )


def cut_short(points: int) -> Doubt:
    """Return what a curve says in place of other reasons, if it ended before its threshold."""
    count = "1 point" if points == 1 else f"{points} points"
    reason = f"The sweep was stopped after {count}, which says nothing about the device."
    return Doubt(Cause.STOPPED, reason, 0.0)


class Logbook:
    """Turns what the bench's watch has seen into doubts about each curve.

    Args:
        given: The user's word for the temperature; 0 for none.
        lasting: Whether a doubt also holds for every later curve, as in a stress.
        doubts: Those that hold for every curve.

    Attributes:
        assumed: The conditions that are recorded, but were not read.
        by_curve: The doubts of each curve that has any, by its number.
    """

    def __init__(
        self, bench: Bench, given: float, *, lasting: bool, doubts: Iterable[Doubt] = ()
    ) -> None:
        self._bench, self._watch = bench, bench.watch
        self._given, self._lasting, self._always = given, lasting, tuple(doubts)
        self.assumed = ["temperature"] if given else []
        self.by_curve: dict[int, tuple[Doubt, ...]] = {}
        self._reads = False
        self._present: dict[str, Doubt] = {}
        self._unsure_of_time: Doubt | None = None
        self._events: dict[str, str] = {}
        self._first = self._furthest = math.nan
        self._gap = self._unknown_stress = 0.0

    @property
    def temperature(self) -> float:
        """What to record for a point."""
        return self._given or (self._watch.reading if self._reads else math.nan)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those of the present curve."""
        return (*self._always, *self._present.values(), *filter(None, [self._unsure_of_time]))

    @property
    def events(self) -> list[str]:
        """The last sentence about each kind of broken condition."""
        return list(self._events.values())

    def open(self, *, reads_chuck: bool) -> None:
        """Begin to judge. What the watch saw before now is no part of the run."""
        watch = self._watch
        self._reads = bool(self._bench.heater) or (reads_chuck and not self._given)
        for doubt in self._always:
            log.warning("%s", doubt.reason)
        watch.seen()
        watch.follows_chuck = self._reads and self._bench.thermal is not None
        self._first = self._furthest = watch.read_chuck() if self._reads else math.nan

    def close(self) -> None:
        self._watch.follows_chuck = False

    def settled_at(self, kelvin: float) -> None:
        """The run has brought the chuck to a new temperature, and that was the last reading."""
        self._watch.seen()
        self._first = self._furthest = kelvin
        self._reads = self._bench.heater is not None
        # Without a heater, a person has read a thermometer once.
        self._given = 0.0 if self._reads else kelvin
        self.assumed = [] if self._reads else ["temperature"]

    def read_chuck(self) -> None:
        if self._reads and (self._bench.heater or self._watch.follows_chuck):
            self._watch.read_chuck()

    def review(self, curve: int) -> bool:
        """Judge what the watch has seen. Return whether that curve has other kinds of doubt now."""
        seen = self._watch.seen()
        if seen.gap:
            self._gap += seen.gap
            reason = (
                f"For {duration(self._gap)} the biases stayed on and nothing was watched: the "
                "computer slept, or the program hung. The times that are given include it."
            )
            self.add(Doubt(Cause.UNWATCHED, reason))
        if not math.isnan(seen.coldest):
            self._judge_chuck(seen.coldest, seen.hottest)
        before = self.by_curve.get(curve, ())
        if doubts := self.doubts:
            self.by_curve[curve] = doubts
        return {one.cause for one in doubts} != {one.cause for one in before}

    def add(self, doubt: Doubt) -> None:
        """Doubt the present curve, in place of an earlier doubt of that kind."""
        self._present[doubt.cause] = doubt
        if doubt.volts is None:  # One of a known size may prove too small to matter.
            if doubt.cause not in self._events:
                log.warning("%s", doubt.reason)
            self._events[doubt.cause] = doubt.reason

    def judge_stress_time(self, seconds: float, unknown: float) -> None:
        """Doubt the curves from now on while the stress time may be too short by a fair share.

        Args:
            seconds: The stress time so far.
            unknown: Further seconds during which the stress may have been on.
        """
        self._unknown_stress += unknown
        self._unsure_of_time = None
        if self._unknown_stress > _SAME_STRESS_TIME * seconds:
            self._unsure_of_time = Doubt(
                Cause.UNWATCHED,
                "A unit was silent while the biases changed, so the stress may have lasted up to "
                f"{duration(self._unknown_stress)} longer than is recorded. Check its cable.",
            )

    def judge_current(self, readout: Curve, fresh: Curve) -> None:
        """Doubt a read-out that may be that of an open circuit, whose noise looks like a shift."""
        order, currents = np.argsort(fresh.vg), np.abs(fresh.id)
        expected = np.interp(readout.vg, fresh.vg[order], currents[order]).max()
        in_on_state = expected > _OFF_STATE * currents.max()
        if in_on_state and np.abs(readout.id).max() < _NO_CURRENT * expected:
            reason = "This read-out saw next to no current, as with an open circuit."
            self._present[Cause.NO_CURRENT] = Doubt(Cause.NO_CURRENT, reason)

    def end_curve(self) -> None:
        self._present.pop(Cause.NO_CURRENT, None)
        if not self._lasting:
            self._present, self._gap = {}, 0.0
            self._first = self._furthest = self._watch.reading

    def _judge_chuck(self, *readings: float) -> None:
        held = self._watch.set_point
        wanted, allowed = (held[0], _BANDS * held[1]) if held else (self._first, _SAME_TEMPERATURE)
        self._furthest = max(*readings, self._furthest, key=lambda kelvin: abs(kelvin - wanted))
        if not abs(self._furthest - wanted) > allowed:
            return
        if held:
            reason = (
                f"The chuck left its set point of {wanted:g} K, and was at {self._furthest:.1f} K. "
                "Check its controller, and keep draughts away."
            )
        else:
            reason = (
                f"The chuck moved from {wanted:.1f} K to {self._furthest:.1f} K during the "
                "measurement. Wait until it is steady, or give the run a temperature to hold."
            )
        self.add(Doubt(Cause.TEMPERATURE, reason))
        self._present.pop(Cause.UNSETTLED, None)  # It was the chuck that moved the current.
