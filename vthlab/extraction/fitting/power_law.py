"""Power laws of the overdrive, fitted to the currents of one range."""

from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, NoThreshold
from vthlab.extraction.fitting.line import gains_of, misfit_of
from vthlab.extraction.fitting.ranges import Fit, Points
from vthlab.extraction.prepare.branch import Branch

# Gauss-Newton has converged once a step is below this share. That takes two to four steps.
_CONVERGED, _MOST_STEPS = 1e-5, 25
# No step may change the distance to the origin, or the power, by more than this share.
_LONGEST_STEP = 0.4


class ResistanceLaw(NamedTuple):
    """1/Id = series + channel × (Vg - origin)^-power."""

    origin: float
    power: float
    series: float
    channel: float

    def inverse_current(self, vg: Floats) -> Floats:
        return np.asarray(self.series + self.channel * (vg - self.origin) ** -self.power)

    def series_share(self, vg: float) -> float:
        """Return the share of the whole resistance that is in series, at that gate voltage."""
        return self.series / float(self.inverse_current(np.array(vg)))


def fit_inverse_current(branch: Branch, points: Points, power: float | None = None) -> Fit:
    """Return the `ResistanceLaw` with the least relative misses. `power` is fitted unless given.

    This is the line through -R'/R'' or Id/√gm, without the noise of taking derivatives.
    """
    vg, weight, current = points.vg, points.weight, branch.current[points.rows]
    free = [0, 2, 3] if power else [0, 1, 2, 3]
    origin, power = _first_guess(vg, 1 / current, weight, power)
    span, step = float(vg[-1] - origin), np.zeros(4)
    for _ in range(_MOST_STEPS):
        x = vg - origin
        channel_part = current * (x / span) ** -power
        series, channel = gains_of(np.array([current, channel_part]), weight).sum(axis=1)
        misses = 1 - series * current - channel * channel_part
        by_origin, by_power = channel * channel_part * [power / x, -np.log(x / span)]
        gains = gains_of(np.array([by_origin, by_power, current, channel_part])[free], weight)
        step[free] = gains @ misses
        length = max(abs(step[0]) / x[0], abs(step[1]) / power)
        if not length > _CONVERGED or power > fits.STEEPEST_POWER:
            break
        origin, power = [origin, power] + step[:2] * min(_LONGEST_STEP / length, 1.0)
    if not power <= fits.STEEPEST_POWER:
        raise NoThreshold.of(ENDS_BEFORE_THRESHOLD)
    noise = branch.relative_noise[points.rows]
    effects = np.zeros((4, branch.vg.size))
    effects[free, points.rows] = -gains * noise
    effects[3] = (effects[3] + channel * np.log(span) * effects[1]) * span**power
    values = np.array([origin, power, series, channel * span**power])
    return Fit(values, effects, misfit_of(misses, noise, weight))


def _first_guess(
    vg: Floats, resistance: Floats, weight: Floats, power: float | None
) -> tuple[float, float]:
    """Return the origin V0 and the power p, with no iteration.

    The law obeys (Vg - V0) R' = -p (R - Rs). Its integral is linear in the unknowns:
    Vg R = V0 R + (1 - p) ∫R dVg + p Rs Vg + constant.
    """
    x, r = vg - vg[0], resistance / resistance[0]
    terms = [r, x, np.ones(x.size)]
    if power is None:
        terms.append(np.append(0.0, (np.diff(x) * np.sqrt(r[1:] * r[:-1])).cumsum()))
    origin, *_, last = gains_of(np.array(terms), weight / r**2) @ (x * r)
    # Noise or a wide step can leave a guess that no fit could start from.
    origin = min(max(origin, -2 * x[-1]), -0.02 * x[-1])
    return float(vg[0] + origin), power or min(max(1 - last, 0.5), 5.0)


def fit_straightest_power(branch: Branch, points: Points, power: float) -> Fit:
    """Return the root of the line through Id^(1/m), and the m near `power` that is straightest.

    That m has the highest correlation of Id^(1/m) with Vg, so Vg is what is fitted.
    """
    current = branch.current[points.rows]
    log = np.log(current / current[-1])
    for _ in range(_MOST_STEPS):
        rooted = np.exp(log / power)
        gains = gains_of(np.array([np.ones(log.size), rooted, rooted * log]), points.weight)
        root, span, bend = gains @ points.vg
        step = -power * bend / span  # As a share of the power.
        if not abs(step) > _CONVERGED:
            break
        power *= 1 + min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
    noise = branch.relative_noise[points.rows] * span * rooted / power  # In volts of Vg.
    effects = np.zeros((2, branch.vg.size))
    effects[:, points.rows] = -noise * [gains[0], -gains[2] * power**2 / span]
    return Fit(np.array([root, power]), effects, 0.0)


def log_prefactor(current: Floats, x: Floats, power: float, weight: Floats) -> tuple[float, Floats]:
    """Return the mean ln k of Id = k x^power, and its derivatives by the origin and the power."""
    log_x = float(weight @ np.log(x))
    by_origin = power * float(weight @ (1 / x))
    return float(weight @ np.log(current)) - power * log_x, np.array([by_origin, -log_x])
