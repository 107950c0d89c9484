"""What a few probing points say about a device: whether it lives, and how far they have got."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vthlab.curve import Floats

_QUIETEST = 5e-14  # amperes; no unit that we drive reads more quietly
_SIGMA_OF_MEDIAN_STEP = 1.05  # for Gaussian noise: 1 / (0.6745 √2)
#: A current has left the floor at so many σ. At the lower number it is worth reading again.
PLAIN_RISE, HINTED_RISE = 6.0, 2.0
# A leak from the gate changes alike on both sides of 0 V. A channel's current does not.
_ONE_SIDED = 3.0
# A channel that is open at 0 V changes by at least this, in amperes and as a share of itself.
_LEAST_CHANGE, _LEAST_SHARE = 5e-9, 0.005
_CLEAR_OF_FLOOR, _CLEAR_OF_SCATTER, _HALF_CLOSED = 100.0, 10.0, 2.0
_DEEP_OFF = 1e-5  # of the on current
_LEVEL_SLOPE = 0.01  # of the steepest
_STILL_FALLING = 0.7  # of the next point's current
_LOW, _LEVEL_STEPS = 0.3, 3
# The way from half to full over that from a tenth to half: 1.25 on a line, and 0.89 for x^1.5.
_NEARLY_STRAIGHT = 1.15


@dataclass(frozen=True)
class Profile:
    """Probing points as for an n-type device: `gate` rises, and `current` is taken to rise with it.

    `repeats` is the number of readings in the last point.
    """

    gate: Floats
    current: Floats
    repeats: int = 1

    @cached_property
    def slopes(self) -> Floats:
        return np.diff(self.current) / np.diff(self.gate)

    @cached_property
    def noise(self) -> float:
        """σ of a reading below the last two points. A sloping floor counts as noise."""
        steps = np.abs(np.diff(self.current[:-2]))
        return max(_SIGMA_OF_MEDIAN_STEP * float(np.median(steps)), _QUIETEST)

    @cached_property
    def scatter(self) -> float:
        """The largest step that goes the wrong way."""
        return max(float(-np.diff(self.current).min()), _QUIETEST)

    def rise(self) -> float:
        """Return by how many σ the last point is above the floor, unless the first sinks alike."""
        floor = float(np.median(self.current[:-2]))
        above, below = self.current[-1] - floor, floor - self.current[0]
        if self.current[-1] <= 0 or above < _ONE_SIDED * (below - 2 * self.noise):
            return 0.0
        return float(above / self.noise / np.sqrt(1 / self.repeats + 1.5 / (self.gate.size - 2)))

    def conducts(self) -> bool:
        """Return whether a current flows all along, and grows steadily with the gate."""
        change = self.current[-1] - self.current[0]
        plain = change > max(_LEAST_CHANGE, _LEAST_SHARE * self.current[-1])
        return bool(plain and self.current[0] > 0 and change > _CLEAR_OF_SCATTER * self.scatter)

    def has_switched(self) -> bool:
        """Return whether the gate has plainly opened or closed the channel, and not in a jump."""
        if self.conducts() and self.current[-1] > _HALF_CLOSED * self.current[0]:
            return True
        floor = max(float(np.abs(self.current[:3]).min()), self.scatter)
        return bool(self.current[-1] > _CLEAR_OF_FLOOR * floor and (self.slopes[-3:] > 0).all())

    def off_at(self) -> float | None:
        """Return the highest gate voltage at which the device is off, or None if it never is.

        It is off where its current is negligible, or has stopped falling.
        """
        steepest, top = int(self.slopes.argmax()), self.current[-1]
        for at in range(steepest, -1, -1):
            here, above = self.current[at : at + 2]
            level = self.slopes[at] < _LEVEL_SLOPE * self.slopes[steepest]
            level &= min(here, self.current[0]) > _STILL_FALLING * above
            # High up, a level step or two may be noise.
            if here < _DEEP_OFF * top or (level and (here < _LOW * top or at >= _LEVEL_STEPS)):
                return float(self.gate[at])
        return None

    def knee(self) -> float:
        """Return where the line through a tenth and half of the rise meets the floor."""
        tenth, half = self._crossing(0.1), self._crossing(0.5)
        return tenth - (half - tenth) / 4

    def has_straightened(self) -> bool:
        """Return whether the upper half of the rise is about as slow as a line's, or slower.

        A MOSFET's is, soon after its gm peak. Noise hardly moves this measure.
        """
        tenth, half = self._crossing(0.1), self._crossing(0.5)
        slow = self.gate[-1] - half > _NEARLY_STRAIGHT * (half - tenth)
        return bool(slow and half < self.gate[-3])

    def _crossing(self, share: float) -> float:
        """Return the gate voltage at which the current last passes that share of its rise."""
        floor, top = self.current.min(), self.current.max()
        wanted = floor + share * (top - floor)
        below = (self.current[: self.current.argmax()] < wanted).nonzero()[0]
        around = slice(at := int(below[-1]) if below.size else 0, at + 2)
        return float(np.interp(wanted, self.current[around], self.gate[around]))
