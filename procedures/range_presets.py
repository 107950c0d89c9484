"""Settings that suit the device of a measured file: its own biases, range and geometry."""

import math
from typing import Any

import numpy as np

from vthlab.bench.measured_file import measured_file
from vthlab.extraction.criteria.choice import CUSTOMARY_LINEAR_VD
from vthlab.mock_instruments.physics.devices import ROOM
from vthlab.mock_instruments.physics.measured import MeasuredCurve, same_kelvin, same_volts
from vthlab.procedures.engine.gate_search.search import BLIND_LIMIT

_OUTPUT_CURVES = 5


def presets_of_file(path: str, inner: str) -> dict[str, Any]:
    """Return settings for a sweep of kind `inner`. A bias that the file lacks keeps its default."""
    file = measured_file(path)
    sign, curves = -1 if file.polarity == "p" else 1, file.device.curves_at(ROOM)
    vb = min((curve.vb for curve in curves), key=abs)
    at_vb = [curve for curve in curves if same_volts(curve.vb, vb)]
    fixed = sorted((curve for curve in at_vb if curve.vd), key=lambda curve: abs(curve.vd or 0))
    diode = [curve for curve in at_vb if curve.vd is None]
    family = [c for c in curves if fixed and c.vd and same_volts(c.vd, fixed[0].vd or 0)]
    used = {
        "saturation": diode or fixed[-1:],
        "pair": fixed[:1] + fixed[-1:],
        "back-gate": family,
        "output": fixed,
    }.get(inner, fixed[:1]) or at_vb
    low, high = max(c.ends[0] for c in used), min(c.ends[1] for c in used)
    start, stop = (low, high)[::sign]
    presets: dict[str, Any] = {
        "polarity": file.polarity or "auto",
        "gate_start": start,
        "gate_stop": stop,
        "gate_step": used[0].step,
        "gate_voltages": np.linspace((start + stop) / 2, stop, _OUTPUT_CURVES).round(3).tolist(),
        "blind_limit": max(BLIND_LIMIT, -low, high),  # The device is known to have borne that.
        "back_gate_voltage": vb,
        "back_gate_voltages": [curve.vb for curve in family] or [vb],
        **{name: getattr(file.first, name) or 0.0 for name in ("width", "length", "cox")},
        **_compliances(file.device.curves),
        **_temperatures(file.device.curves, curves[0].temperature),
    }
    if fixed:
        lowest, highest = fixed[0].vd or 0.0, fixed[-1].vd or 0.0
        presets |= {"drain_voltage": lowest, "search_drain_voltage": lowest}
        presets |= {"drain_start": lowest, "drain_stop": highest}
        presets["drain_step"] = abs((fixed[1 % len(fixed)].vd or 0.0) - lowest) or abs(lowest)
        presets["connection"] = "diode" if diode else "fixed"
        if abs(highest) > CUSTOMARY_LINEAR_VD:
            presets["saturation_voltage"] = highest
    return presets


def _compliances(curves: tuple[MeasuredCurve, ...]) -> dict[str, float]:
    """Return a whole decade above the file's currents, where the default is too low."""
    drain = max(float(np.abs(curve.id).max()) for curve in curves)
    gate = max(0.0 if curve.ig is None else float(np.abs(curve.ig).max()) for curve in curves)

    def decade_above(amperes: float, default: float) -> float:
        return min(10.0 ** math.ceil(math.log10(max(amperes, default))), 0.1)

    return {
        "drain_compliance": decade_above(2 * drain, 0.01),
        "gate_compliance": decade_above(20 * gate, 1e-6),
    }


def _temperatures(curves: tuple[MeasuredCurve, ...], nearest_to_room: float) -> dict[str, Any]:
    every: list[float] = []
    for kelvin in sorted(curve.temperature for curve in curves):
        if not (every and same_kelvin(kelvin, every[-1])):
            every.append(kelvin)
    recorded = {} if same_kelvin(nearest_to_room, ROOM) else {"temperature": nearest_to_room}
    return {"temperatures": every, **recorded}
