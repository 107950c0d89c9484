"""The silicon film's thickness, from measures of its capacitance Cb = ε_si / t_si."""

import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real

import numpy as np

from vthlab.analysis.film_tail import DARK_SPACE, PERMITTIVITY_RATIO, Tails, thickness_from_tails
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.series import Line
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.extraction.prepare.figures import VOLTS_PER_KELVIN
from vthlab.units import parse_quantity

# A curve with no temperature is taken to be at this one.
_ROOM = 300.0
# Metres from the oxide to the middle of the channel's charge. The paper's formula has none.
_CHANNEL_DEPTH = 2.5e-9
# Interface traps, in F/m², add to the front oxide's share: 3e10 per cm² and eV.
_TRAP_CAPACITANCE = 4.8e-5
_OXIDE_PERMITTIVITY = 3.9 * 8.854188e-12
# The σ of `_travel` in volts. The plateaus lie further apart by an offset, as one is a tangent's.
_TRAVEL_SIGMA, _PLATEAU_OFFSET, _PLATEAU_SIGMA = 0.04, 0.2, 0.08
# The tails are compared at the current that peak gm gives over this many volts.
_TAIL_VOLTS = 1e-3
# Holes at the back screen its gate, and raise the subthreshold swing by more than this factor.
_SWING_WITH_HOLES = 1.05
# The front accumulates under a back channel that is worth this many volts of the gate's work.
_STEADY_VOLTS = 0.1
# A thickness with a wider relative σ says too little to be given.
_WIDEST_SIGMA = 0.25

_UNKNOWN = (math.nan, math.nan)

Stack = tuple[float | None, float | None]


def check_stack(t_ox: float | str | None, t_box: float | str | None) -> Stack:
    """Return the two oxides' thicknesses in metres. Raises InputError for what is no thickness."""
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
    """Return the thickness and σ in metres by |dVth/dVb| = Cb Cbox / (Cox (Cb + Cbox)).

    That is equation 3 of Głuszko et al., without interface traps. It puts the channel right at
    the oxide. A real one lies deeper and steepens the slope, which is most of σ.
    """
    slope = abs(line.slope)
    if t_ox is None or t_box is None or not slope > 0:
        return _UNKNOWN
    thickness = PERMITTIVITY_RATIO * (t_ox / slope - t_box)
    from_noise = PERMITTIVITY_RATIO * t_ox * line.slope_sigma / slope**2
    sigma = math.hypot(from_noise, _CHANNEL_DEPTH * (1 + 1 / slope))
    return (thickness, sigma) if thickness > 0 else _UNKNOWN


def film_thickness(
    sound: Sequence[tuple[Curve, Threshold]],
    sign: int,
    plateau_distance: float,
    t_ox: float,
    t_box: float | None,
) -> tuple[float, float]:
    """Return the weighted mean of three measures and its σ in metres, or NaN if all are weak.

    With r = Cb/Cox, the plateaus lie r × `_travel` apart, and the knees (1 + r) times it. The
    third is in `film_tail`. None rests on the mobility, which differs between the film's two sides.

    Args:
        sound: The curves whose `front-channel` result is ok, each with that result.
        sign: +1 for an n-type device, -1 for p-type.
        plateau_distance: Volts between the thresholds with the back accumulated and inverted.
    """
    if not sound:
        return _UNKNOWN
    thermal = VOLTS_PER_KELVIN * (sound[0][0].temperature or _ROOM)
    measures = [
        _from_distance(_knee_distance(sound), t_ox, thermal, between_knees=True),
        _from_distance(plateau_distance, t_ox, thermal, between_knees=False),
        thickness_from_tails(_tails(sound, sign), t_ox, t_box, thermal) if t_box else _UNKNOWN,
    ]
    usable = [(value, relative) for value, relative in measures if relative < 2 * _WIDEST_SIGMA]
    if not usable:
        return _UNKNOWN
    values, relative = np.array(usable).T
    weight, logs = relative**-2, np.log(values)
    mean = float(np.average(logs, weights=weight))
    disagreement = max(weight @ (logs - mean) ** 2 / max(logs.size - 1, 1), 1.0)
    thickness = math.exp(mean)
    # These two act on every measure alike, so no mean lessens them.
    shared = (DARK_SPACE / thickness, _TRAP_CAPACITANCE * t_ox / _OXIDE_PERMITTIVITY)
    sigma = math.hypot(math.sqrt(disagreement / weight.sum()), *shared)
    return (thickness, thickness * sigma) if sigma < _WIDEST_SIGMA else _UNKNOWN


def _travel(t_si: float, thermal: float) -> float:
    """Return the volts that a surface moves from accumulation to inversion: 2 kT/q ln(n/ni).

    A channel forms when its Debye length is a set share of the film, so n goes as 1/t_si² and
    the doping hardly matters. The constants match Poisson's equation from 6 to 120 nm.
    """
    return 1.36 - 4 * thermal * math.log(t_si / 1e-9)


def _from_distance(
    distance: float, t_ox: float, thermal: float, *, between_knees: bool
) -> tuple[float, float]:
    """Return the thickness that puts the knees, or the plateaus, that far apart; and relative σ."""
    logs = np.linspace(math.log(2e-9), math.log(400e-9), 200)
    ratio = PERMITTIVITY_RATIO * t_ox / np.exp(logs)
    travel = np.array([_travel(t_si, thermal) for t_si in np.exp(logs)])
    if between_knees:
        expected, spread = (1 + ratio) * travel, (1 + ratio) * _TRAVEL_SIGMA
    else:
        expected, spread = ratio * (travel + _PLATEAU_OFFSET), ratio * _PLATEAU_SIGMA
    if not expected[-1] < distance < expected[0]:
        return _UNKNOWN
    relative = spread / np.abs(np.gradient(expected, logs))
    log, sigma = (float(np.interp(-distance, -expected, column)) for column in (logs, relative))
    thickness = math.exp(log)
    # A dark space thins the film at both sides, and thickens the oxide.
    darkened = DARK_SPACE * (2 / thickness + 1 / (PERMITTIVITY_RATIO * t_ox))
    return thickness, math.hypot(sigma, darkened)


def _knee_distance(sound: Sequence[tuple[Curve, Threshold]]) -> float:
    """Return the median among the curves whose lower knee is where the front accumulates.

    In the others the back channel turns off there, and that knee moves with the back bias.
    """
    distances = []
    for curve, result in sound:
        if "back_knee" in result.params:
            steady = threshold_of(curve, "back-channel").params.get("back_current", 0.0)
            if steady > _STEADY_VOLTS * result.params["gm_shelf"] > 0:
                distances.append(abs(result.params["front_knee"] - result.params["back_knee"]))
    return float(np.median(distances)) if distances else math.nan


def _tails(sound: Sequence[tuple[Curve, Threshold]], sign: int) -> Tails:
    """Return the tails from the first curve, towards inversion, whose back surface has no holes."""
    ordered = sound[::sign]
    swings = np.array([one.params.get("subthreshold_swing", math.inf) for _, one in ordered])
    first = int((swings <= _SWING_WITH_HOLES * np.nanmin(swings, initial=math.inf)).argmax())
    peak_gm = max(result.params.get("gm_max", 0.0) for _, result in sound)
    rows = []
    for curve, _ in ordered[first:] if peak_gm > 0 else ():
        tail = threshold_of(curve, "constant-current", current=_TAIL_VOLTS * peak_gm)
        if tail.status == "ok":
            rows.append((sign * (curve.vb or 0.0), sign * tail.vth, tail.sigma))
    return Tails(*np.array(rows).reshape(-1, 3).T)
