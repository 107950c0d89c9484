"""The subthreshold swing with its σ: of the steepest decade, and over a window of currents."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.figures import Decade, steepest_decade
from vthlab.figures import FIGURES, Measured
from vthlab.units import parse_quantity

#: The lower and the higher drain current, as magnitudes in amperes.
CurrentWindow = tuple[float, float]

# The usual window starts this many times above the floor and the gate current, and is this wide.
_ABOVE_FLOOR, _USUAL_SPANS = 10.0, (100.0, 10.0)
# A swing that still falls towards the floor may go on so for this much of a decade under the noise.
_HIDDEN_DECADES = 0.5
# Decades: each point of `swing_curve` spans the first, and they stand the second apart.
_SPAN, _SPACING = 0.5, 0.125


def parse_window(given: str | tuple[float | str, float | str]) -> CurrentWindow:
    """Return the window of a text such as "10pA:1nA", or of two currents."""
    ends = given.split(":") if isinstance(given, str) else given
    currents = sorted(abs(parse_quantity(str(end), "A")) for end in ends)
    if len(currents) != 2 or not 0 < currents[0] < currents[1]:
        raise InputError(f"The swing's window is two currents, such as 10pA:1nA, not {given!r}.")
    return currents[0], currents[1]


def steepest_swing(branch: Branch, params: Mapping[str, float]) -> Measured:
    """Return the `subthreshold_swing` among a result's `params`, with its σ and its decade.

    σ covers the noise, the interpolation, and how far a lower floor might lower the swing.
    """
    decade = steepest_decade(branch)
    if not isinstance(decade, Decade):
        return Measured(note=decade)
    if "subthreshold_swing" not in params:
        return Measured(note="the current jumps.")
    low = float(branch.current[: decade.start + 1][branch.first_clear :].max())
    own = _between(branch, branch.current, low, 10 * low)
    # It is the least of several noisy values, or the last before the floor.
    unseen = 0.0
    if branch.first_clear and low < 10 * branch.clear_level:
        # The decade that lies half a decade higher shows how fast the swing still changes.
        higher = _between(branch, branch.current, math.sqrt(10) * low, math.sqrt(1000) * low)
        unseen = 2 * _HIDDEN_DECADES * _zero_if_nan(abs(higher.value - decade.volts))
    sigma = math.hypot(_zero_if_nan(own.sigma), unseen) or math.nan
    return Measured(decade.volts, sigma, f"the steepest decade, {_span(low, 10 * low)}")


def window_swing(branch: Branch, window: CurrentWindow | None) -> Measured:
    """Return (Vg(I2) − Vg(I1)) / log10(I2/I1), from the last crossing of each current.

    The usual window is the two decades from ten times the floor or the gate current, whichever
    is larger, rounded up to a power of ten. It must end below threshold, or else is one decade.
    """
    current = branch.current + branch.floor
    if window:
        if window[0] < _ABOVE_FLOOR / 2 * branch.noise.absolute:
            return Measured(note=f"{_amperes(window[0])} is lost in the noise.")
        return _between(branch, current, *window)
    below = branch.vg < branch.straightened.root
    floor = max(abs(branch.floor), branch.noise.absolute, _gate_current(branch, below))
    if not branch.first_clear:
        floor = max(floor, float(current[0]) / _ABOVE_FLOOR)
    low = 10.0 ** math.ceil(math.log10(_ABOVE_FLOOR * floor))
    for span in _USUAL_SPANS:
        if span * low <= current[below].max(initial=0):
            return _between(branch, current, low, span * low)
    return Measured(note="no decade lies between the floor or gate current and the threshold.")


def swing_curve(branch: Branch) -> tuple[Floats, Floats]:
    """Return currents from the floor up to threshold, and the swing over half a decade at each."""
    rising = slice(branch.first_clear, int(branch.vg.searchsorted(branch.straightened.root)) + 2)
    vg, level = branch.vg[rising], np.log10(np.maximum.accumulate(branch.current[rising]))
    if vg.size < 3 or np.ptp(level) < _SPAN + 2 * _SPACING:
        return np.empty(0), np.empty(0)
    middle = np.arange(level[0] + _SPAN / 2, level[-1] - _SPAN / 2, _SPACING)
    low, high = (np.interp(middle + side, level, vg) for side in (-_SPAN / 2, _SPAN / 2))
    return 10**middle, (high - low) / _SPAN


def _gate_current(branch: Branch, below: np.typing.NDArray[np.bool_]) -> float:
    """Return the typical gate current below threshold. An ampere or more is an overflow."""
    if branch.curve.ig is None:
        return 0.0
    sizes = np.abs(branch.curve.ig[branch.rows[below]])
    return float(np.median(read)) if (read := sizes[sizes < 1]).size else 0.0


def _between(branch: Branch, current: Floats, low: float, high: float) -> Measured:
    (start, start_sigma), (end, end_sigma) = (_crossing(branch, current, i) for i in (low, high))
    if math.isnan(end - start):
        return Measured(note=f"the current does not rise {_span(low, high)} between two readings.")
    decades = math.log10(high / low)
    sigma = math.hypot(start_sigma, end_sigma) / decades
    return Measured((end - start) / decades, sigma, _span(low, high))


def _crossing(branch: Branch, current: Floats, level: float) -> tuple[float, float]:
    """Return the gate voltage of the last rise through this current, in log Id, and its σ."""
    under = np.flatnonzero(current[: int(current.argmax())] < level)
    if not under.size or current[under[-1]] <= 0 or current[under[-1] + 1] < level:
        return math.nan, math.nan
    at = int(under[-1])
    logs, step = np.log(current[at : at + 2]), float(branch.steps[at])
    per_e_fold = step / (logs[1] - logs[0])
    share = (math.log(level) - logs[0]) / (logs[1] - logs[0])
    scatter = np.sqrt(branch.variance[at : at + 2] + branch.floor_sigma**2) / current[at : at + 2]
    noise = per_e_fold * math.hypot((1 - share) * scatter[0], share * scatter[1])
    # A chord misses a bent line by up to an eighth of the change in its slope.
    bend = 0.0
    if at + 2 < current.size and current[at + 2] > current[at + 1]:
        following = float(branch.steps[at + 1]) / math.log(current[at + 2] / current[at + 1])
        bend = share * (1 - share) / 2 * step * abs(1 - per_e_fold / following)
    return float(branch.vg[at]) + share * step, math.hypot(noise, bend)


def _span(low: float, high: float) -> str:
    return f"from {_amperes(low)} to {_amperes(high)}"


def _amperes(current: float) -> str:
    return _quoted(f"{current:.2g}")


@lru_cache(maxsize=1024)
def _quoted(amperes: str) -> str:
    return FIGURES["off_current"].quoted(float(amperes))


def _zero_if_nan(value: float) -> float:
    return 0.0 if math.isnan(value) else value
