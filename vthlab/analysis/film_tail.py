"""The film's thickness from how the back bias shifts the subthreshold current.

As Vb rises, that current moves from the front of the film to the back. The shift per volt of Vb
then grows from t_ox / (t_box + t_si/3) to (t_ox + t_si/3) / t_box. The first is the paper's slope
and hardly depends on the film. The second does, and at equal current no mobility enters it.
"""

import math
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats

#: ε_si / ε_ox
PERMITTIVITY_RATIO = 11.7 / 3.9
#: Metres by which a real channel may keep off its oxide, so that the film looks thinner.
DARK_SPACE = 0.5e-9

# With more volts than this across the film, holes gather at one surface and screen its gate.
_WIDEST_DROP = 0.5
# What the model leaves out of each gate voltage, in volts.
_MODEL_SIGMA = 1.5e-3
# The relative σ of an oxide's stated thickness.
_OXIDE_SIGMA = 0.01
_FEWEST_CURVES = 4
# Slices of the film from front to back, and the potential that doping adds to each, per unit.
_DEPTH = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
_SLICES, _BOW = np.gradient(_DEPTH), 4 * _DEPTH * (_DEPTH - 1)
# Back surface less front surface, in kT/q.
_DROPS = np.sinh(np.linspace(-6, 6, 161))


class Tails(NamedTuple):
    """The gate voltage ± σ of one small current at each back bias, as for an n-type device."""

    vb: Floats
    vg: Floats
    sigma: Floats

    def without(self, index: int) -> "Tails":
        return Tails(*(np.delete(column, index) for column in self))


def thickness_from_tails(
    tails: Tails, t_ox: float, t_box: float, thermal: float
) -> tuple[float, float]:
    """Return the thickness in metres and its relative σ, or NaN if too few curves are depleted.

    Args:
        t_ox: The front oxide in metres. `t_box` is the buried one.
        thermal: kT/q in volts.
    """
    while tails.vb.size >= _FEWEST_CURVES:
        thickness, relative_sigma, drops = _fit(tails, t_ox, t_box, thermal)
        widest = int(np.abs(drops).argmax())
        if abs(drops[widest]) < _WIDEST_DROP:
            return thickness, relative_sigma
        tails = tails.without(widest)
    return math.nan, math.nan


def _fit(tails: Tails, t_ox: float, t_box: float, thermal: float) -> tuple[float, float, Floats]:
    """Return the thickness, its relative σ, and the volts across the film at each back bias."""
    from scipy.optimize import least_squares

    sigma = np.hypot(tails.sigma, _MODEL_SIGMA)
    middle = float(tails.vb.mean())

    def model(values: Floats) -> tuple[Floats, Floats]:
        """The last four values count in σ of what is known of them beforehand."""
        log_ratio, level, flat_band, doping, dark, front_error, back_error = values
        t_si = PERMITTIVITY_RATIO * t_ox * math.exp(log_ratio)
        dark = DARK_SPACE * (dark + 0.5)
        film = max(t_si - 2 * dark, t_si / 2) / PERMITTIVITY_RATIO
        front = t_ox * (1 + _OXIDE_SIGMA * front_error) + dark / PERMITTIVITY_RATIO
        back = t_box * (1 + _OXIDE_SIGMA * back_error) + dark / PERMITTIVITY_RATIO
        bow = _BOW * math.exp(1.5 * doping)
        # The front surface's potential that keeps the number of electrons the same.
        surface = -np.log(np.exp(_DROPS[:, None] * _DEPTH + bow) @ _SLICES)
        surface -= surface[_DROPS.size // 2]
        vg = level + thermal * (surface - _DROPS * front / film)
        vb = middle + flat_band * t_box / t_ox + thermal * (surface + _DROPS * (1 + back / film))
        return np.interp(tails.vb, vb, vg), thermal * np.interp(tails.vb, vb, _DROPS)

    def misses(values: Floats) -> Floats:
        return np.append((model(values)[0] - tails.vg) / sigma, values[3:])

    start = np.array([0, tails.vg.mean(), 0, 0, 0, 0, 0])
    limit = np.array([3, np.inf, 5, 3, 3, 10, 10])
    fit = least_squares(misses, start, bounds=(-limit, limit), x_scale="jac", max_nfev=40)
    jacobian = np.asarray(fit.jac)
    variance = np.linalg.pinv(jacobian.T @ jacobian, rcond=1e-14)[0, 0]
    variance *= max(2 * fit.cost / (tails.vb.size - 3), 1)
    settled = fit.success and not fit.active_mask[:3].any()
    thickness = PERMITTIVITY_RATIO * t_ox * math.exp(fit.x[0])
    return thickness, math.sqrt(variance) if settled else math.inf, model(fit.x)[1]
