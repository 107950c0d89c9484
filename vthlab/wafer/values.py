"""The values that thresholds and series give a site, under the names of the table of figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from vthlab.analysis import Series, analyze_output
from vthlab.analysis.merit import OF_SATURATED
from vthlab.curve import Curve, is_output
from vthlab.extraction import Threshold
from vthlab.figures import FIGURES, SIGMA_SUFFIX, known_figure


class Value(NamedTuple):
    """One figure of one site, in SI units. Maps and statistics take only `trusted` values."""

    value: float
    sigma: float = math.nan
    trusted: bool = True


def threshold_figures(result: Threshold) -> dict[str, Value]:
    """Return Vth, its uncertainties, and every figure that the method gave with it."""
    if result.status == "failed":
        return {}
    own = {"vth": result.vth, "vth_sigma": result.sigma, "sigma": result.sigma}
    own["repeatability"] = result.repeatability
    return _values_among(result.params | own, trusted=result.status == "ok")


def _values_among(numbers: Mapping[str, float], *, trusted: bool) -> dict[str, Value]:
    """Return those that the table of figures knows, each with its `NAME_sigma`."""
    return {
        name: Value(value, numbers.get(name + SIGMA_SUFFIX, math.nan), trusted)
        for name, value in numbers.items()
        if name in FIGURES and math.isfinite(value)
    }


def series_figures(series: Series) -> dict[str, Value]:
    """Return each field that has a `_sigma`. Of an array, it is the value furthest from zero."""
    trusted = sum(result.status == "ok" for result in series.results) > 1
    names, found = [field.name for field in fields(series)], {}
    for name in (name for name in names if name + SIGMA_SUFFIX in names):
        values, sigmas = (
            np.atleast_1d(np.asarray(getattr(series, key), float))
            for key in (name, name + SIGMA_SUFFIX)
        )
        if np.isfinite(values).any():
            at = np.where(np.isfinite(values), np.abs(values), -1).argmax()
            value = Value(float(values[at]), float(sigmas[at]), trusted)
            found[_figure_name(series.kind, name)] = value
    return found


def pair_figures(linear: Threshold, saturated: Threshold) -> dict[str, Value]:
    """Return those of the two curves of a pair, each read by itself."""
    figures, high = threshold_figures(linear), threshold_figures(saturated)
    if "vth" in figures:
        figures["vth_linear"] = figures.pop("vth")
    return figures | {new: high[name] for name, new in OF_SATURATED.items() if name in high}


def output_figures(curves: Sequence[Curve]) -> dict[str, Value]:
    """Return the largest currents and, of output curves, the figures of the most conducting one."""
    figures = _current_figures(curves)
    if not (output := [curve for curve in curves if is_output(curve)]):
        return figures
    family = analyze_output(output)
    for name in (row.name for row in FIGURES.values() if row.source == "output"):
        numbers = {key: getattr(family, key, math.nan) for key in (name, name + SIGMA_SUFFIX)}
        figures |= _values_among(numbers, trusted=name not in family.doubts)
    return figures


def _current_figures(curves: Sequence[Curve]) -> dict[str, Value]:
    readings = {
        "on_current": [curve.id for curve in curves],
        "gate_current_max": [curve.ig for curve in curves if curve.ig is not None],
    }
    sizes = {name: np.abs(np.concatenate([[], *arrays])) for name, arrays in readings.items()}
    return {
        name: Value(float(size[np.isfinite(size)].max()))
        for name, size in sizes.items()
        if np.isfinite(size).any()
    }


def _figure_name(kind: str, field: str) -> str:
    """A field that the table lacks must not pass for another source's figure of that name."""
    row = known_figure(field, kind)
    return row.name if row and row.source == kind else f"{kind.replace('-', '_')}_{field}"
