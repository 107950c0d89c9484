"""The silicon film's thickness, from four measures of its capacitance Cb = ε_si / t_si."""

import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real

import numpy as np

from vthlab.analysis.series import Line
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.units import parse_quantity

# ε_si / ε_ox
_PERMITTIVITY_RATIO = 11.7 / 3.9
# A surface swings from accumulation to inversion by 2φF and a few kT/q. The doping is unknown.
_SWING, _SWING_SIGMA = 0.92, 0.12
# How far the two interfaces' mobilities may differ, relatively.
_MOBILITY_MISMATCH = 0.05

_UNKNOWN = (math.nan, math.nan)

Stack = tuple[float | None, float | None]


def check_stack(t_ox: float | str | None, t_box: float | str | None) -> Stack:
    """Return the two oxides' thicknesses in metres. Raises InputError if either is none."""
    return _thickness("t_ox", t_ox), _thickness("t_box", t_box)


def _thickness(name: str, value: float | str | None) -> float | None:
    if value is None:
        return None
    with suppress(ValueError):
        metres = parse_quantity(value, "m") if isinstance(value, str) else value
        if isinstance(metres, Real) and 0 < metres < 1e-3:
            return float(metres)
    raise InputError(f"{name} must be a thickness in metres, such as 31e-9, not {value!r}.")


def thickness_from_slope(
    line: Line, t_ox: float | None, t_box: float | None
) -> tuple[float, float]:
    """|dVth/dVb| = Cb Cbox / (Cox (Cb + Cbox)), without interface traps. Ill-conditioned."""
    if t_ox is None or t_box is None or not abs(line.slope) > 0:
        return _UNKNOWN
    thickness = _PERMITTIVITY_RATIO * (t_ox / abs(line.slope) - t_box)
    sigma = _PERMITTIVITY_RATIO * t_ox * line.slope_sigma / line.slope**2
    return (thickness, sigma) if thickness > 0 else _UNKNOWN


def film_thickness(
    front: Sequence[Threshold],
    plateau_distance: float,
    from_slope: tuple[float, float],
    t_ox: float | None,
) -> tuple[float, float]:
    """The weighted mean and its σ, which their disagreement widens.

    With r = Cb/Cox, the plateaus lie r × swing apart, the knees (1 + r) × swing, and gm between
    the knees is r / (1 + r) of gm above them.
    """
    if t_ox is None:
        return _UNKNOWN
    good = [result.params for result in front if result.status == "ok"]
    knees = _typical([abs(p["front_knee"] - p["back_knee"]) for p in good if "back_knee" in p])
    share = _typical([p["gm_shelf"] / p["gm_max"] for p in good if "gm_shelf" in p])
    scale, loose = _PERMITTIVITY_RATIO * t_ox, _SWING_SIGMA / _SWING
    # Each is a thickness and its relative σ.
    measures = []
    if plateau_distance > 0:
        measures.append((scale * _SWING / plateau_distance, 1.2 * loose))
    if knees > _SWING:
        measures.append((scale / (knees / _SWING - 1), loose * knees / (knees - _SWING)))
    if 0 < share < 1:
        measures.append((scale * (1 - share) / share, _MOBILITY_MISMATCH / (1 - share)))
    if not measures:
        return from_slope if from_slope[1] < from_slope[0] else _UNKNOWN
    if from_slope[0] > 0:
        # The slope's error is absolute, so it is weighed against the others' thickness.
        measures.append((from_slope[0], from_slope[1] / min(from_slope[0], measures[-1][0])))
    thickness, relative = np.array(measures).T
    weight, logs = relative**-2, np.log(thickness)
    mean = np.average(logs, weights=weight)
    disagreement = max(weight @ (logs - mean) ** 2 / max(logs.size - 1, 1), 1.0)
    return math.exp(mean), math.exp(mean) * math.sqrt(disagreement / weight.sum())


def _typical(values: list[float]) -> float:
    """The median without the lowest third, which comes from a barely inverted back interface."""
    finite = sorted(value for value in values if math.isfinite(value))
    return float(np.median(finite[len(finite) // 3 :])) if finite else math.nan
