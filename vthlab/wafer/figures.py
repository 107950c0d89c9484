"""The figures of a site: their names, labels and units, and how a series gives them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import Field, fields
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis import Series
from vthlab.extraction import Threshold


class Value(NamedTuple):
    """One figure of one site, in SI units. Maps and statistics take only `trusted` values."""

    value: float
    sigma: float = math.nan
    trusted: bool = True


class Figure(NamedTuple):
    """Something that can be mapped, limited and exported.

    Attributes:
        name: Its key in a plan's limits, and its column in the CSV.
        unit: Its SI unit.
        shown_unit: The unit that people read it in, after multiplying by `scale`.
        source: "result" for one that comes with each threshold, "pair", or a kind of series.
        field: Its field in that series, if that differs from `name`.
        log: Whether it spreads over decades.
    """

    name: str
    label: str
    unit: str = ""
    shown_unit: str = ""
    scale: float = 1.0
    source: str = "result"
    field: str = ""
    log: bool = False

    @property
    def title(self) -> str:
        return f"{self.label} ({self.shown_unit})" if self.shown_unit else self.label

    def for_differences(self) -> "Figure":
        """Return it in the unit that suits its spread, which for volts is millivolts."""
        return self._replace(shown_unit="mV", scale=1e3) if self.shown_unit == "V" else self

    def number(self, value: float, digits: int = 4) -> str:
        """Return the value in the shown unit, without that unit."""
        if not math.isfinite(value):
            return "–"
        return f"{float(f'{value * self.scale:.{digits}g}'):.{max(digits, 5)}g}"

    def text(self, value: float, digits: int = 4) -> str:
        return f"{self.number(value, digits)} {self.shown_unit}".strip()


_VOLTS, _MILLIVOLTS = ("V", "V", 1.0), ("V", "mV", 1e3)
_SWING, _COUPLING = ("V/dec", "mV/dec", 1e3), ("V/V", "mV/V", 1e3)
_MOBILITY, _NANOMETRES = ("m²/Vs", "cm²/Vs", 1e4), ("m", "nm", 1e9)
_ON, _OFF, _OHM_WIDTH = ("A", "µA", 1e6), ("A", "A", 1.0), ("Ω·m", "Ω·µm", 1e6)

#: A row's place gives its STDF test number, so new rows go at the end.
FIGURES = {
    row.name: row
    for row in (
        Figure("vth", "Vth", *_VOLTS),
        Figure("sigma", "σ of Vth", *_MILLIVOLTS),
        Figure("gm_max", "Peak gm", "S", "µS", 1e6),
        Figure("subthreshold_swing", "Swing", *_SWING),
        Figure("on_off_ratio", "On/off ratio", log=True),
        Figure("on_current", "On current", *_ON),
        Figure("off_current", "Off current", *_OFF, log=True),
        Figure("gate_current_max", "Largest gate current", *_OFF, log=True),
        Figure("mobility_linear", "Linear mobility", *_MOBILITY),
        Figure("mobility_saturation", "Saturated mobility", *_MOBILITY),
        Figure("hysteresis", "Hysteresis", *_MILLIVOLTS),
        Figure("vth_linear", "Linear Vth", *_VOLTS, "pair"),
        Figure("vth_saturation", "Saturated Vth", *_VOLTS, "pair"),
        Figure("on_current_saturation", "Saturated on current", *_ON, "pair"),
        Figure("off_current_saturation", "Saturated off current", *_OFF, "pair", log=True),
        Figure("dibl", "DIBL", *_COUPLING, "dibl"),
        Figure("body_factor", "Body factor", "√V", "√V", 1.0, "body-effect"),
        Figure("dvth_dvb", "dVth/dVb", *_COUPLING, "body-effect", "slope"),
        Figure("coupling", "Back-gate coupling", *_COUPLING, "back-gate"),
        Figure("film_thickness", "Film thickness", *_NANOMETRES, "back-gate"),
        Figure("film_thickness_from_slope", "Film from coupling", *_NANOMETRES, "back-gate"),
        Figure("vth_accumulated", "Vth, back accumulated", *_VOLTS, "back-gate"),
        Figure("vb_accumulated", "Vb at accumulation", *_VOLTS, "back-gate"),
        Figure("vth_inverted", "Vth, back inverted", *_VOLTS, "back-gate"),
        Figure("vb_inverted", "Vb at inversion", *_VOLTS, "back-gate"),
        Figure("dvth_dt", "dVth/dT", "V/K", "mV/K", 1e3, "temperature", "slope"),
        Figure("vth_300", "Vth at 300 K", *_VOLTS, "temperature"),
        Figure("roll_off", "Largest roll-off", *_MILLIVOLTS, "length"),
        Figure("contact_resistance", "Contact resistance × W", *_OHM_WIDTH, "length"),
        Figure("contact_resistance_from_theta", "Contacts from θ", *_OHM_WIDTH, "length"),
        Figure("sheet_resistance", "Sheet resistance", "Ω", "kΩ/sq", 1e-3, "length"),
        Figure("channel_mobility", "Channel mobility", *_MOBILITY, "length", "mobility"),
        Figure("final_shift", "Shift after stress", *_MILLIVOLTS, "drift"),
        Figure("largest_shift", "Largest shift", *_MILLIVOLTS, "drift", "shift"),
        Figure("drift_exponent", "Drift exponent", source="drift", field="exponent"),
    )
}
_PLACES = {name: place for place, name in enumerate(FIGURES)}
_BY_FIELD = {(row.source, row.field or row.name): row for row in FIGURES.values()}
#: Each reason that such a series gives casts doubt on its figure. Others also give advice.
_DOUBTED_BY_ANY_REASON = ("dibl",)


def figure_named(name: str) -> Figure:
    """Return its description. One from a series that this program lacks has no unit."""
    return FIGURES.get(name) or all_figures().get(name) or Figure(name, _label(name), source="")


def all_figures() -> dict[str, Figure]:
    """Return the table, and the figures of every kind of series that has no rows in it."""
    found = dict(FIGURES)
    kinds = Series.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
        found |= {figure.name: figure for _, figure in _figure_fields(kind)}
    return found


def in_order(names: Iterable[str]) -> list[str]:
    return sorted(set(names), key=lambda name: (_PLACES.get(name, len(_PLACES)), name))


def threshold_figures(result: Threshold) -> dict[str, Value]:
    """Return Vth, its σ, and the figures that come with every method."""
    if result.status == "failed":
        return {}
    trusted = result.status == "ok"
    numbers = {name: value for name, value in result.params.items() if name in FIGURES}
    found = {name: Value(value, math.nan, trusted) for name, value in numbers.items()}
    found["vth"] = Value(result.vth, result.sigma, trusted)
    found["sigma"] = Value(result.sigma, math.nan, trusted)
    return {name: one for name, one in found.items() if math.isfinite(one.value)}


def series_figures(series: Series) -> dict[str, Value]:
    """Return each field that has a `_sigma`. Of an array, it is the value furthest from zero."""
    trusted = sum(result.status == "ok" for result in series.results) > 1
    if series.kind in _DOUBTED_BY_ANY_REASON and series.reasons:
        trusted = False
    found = {}
    for name, figure in _figure_fields(type(series)):
        values, sigmas = (
            np.atleast_1d(np.asarray(getattr(series, key), float))
            for key in (name, f"{name}_sigma")
        )
        if np.isfinite(values).any():
            at = np.where(np.isfinite(values), np.abs(values), -1).argmax()
            found[figure.name] = Value(float(values[at]), float(sigmas[at]), trusted)
    return found


def _figure_fields(series: type[Series]) -> Iterator[tuple[str, Figure]]:
    by_name = {field.name: field for field in fields(series)}
    kind = getattr(series, "kind", "")
    for name, field in by_name.items():
        if f"{name}_sigma" in by_name:
            yield name, _BY_FIELD.get((kind, name)) or _described_by_itself(kind, field)


def _described_by_itself(kind: str, field: Field[Any]) -> Figure:
    """A series may give a field's `label` and `unit` as its metadata."""
    taken = field.name in FIGURES or any(field.name == row.field for row in FIGURES.values())
    name = f"{kind.replace('-', '_')}_{field.name}" if taken else field.name
    unit = field.metadata.get("unit", "")
    return Figure(name, field.metadata.get("label", _label(name)), unit, unit, source=kind)


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()
