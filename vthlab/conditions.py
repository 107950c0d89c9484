"""The conditions under which a curve was measured: one table, for every place that names them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from vthlab.curve import Curve


@dataclass(frozen=True)
class Condition:
    """One attribute of a `Curve`.

    Attributes:
        name: The attribute, and its key in JSON and CSV.
        unit: Its SI unit.
        label: Its name on an axis or in a form.
        caption: How a value reads in a title, after multiplying by `caption_scale`.
        tolerance: Readings closer than (absolute, relative) belong to one set point.
    """

    name: str
    unit: str
    label: str
    caption: str
    tolerance: tuple[float, float]
    caption_scale: float = 1.0

    @property
    def axis_title(self) -> str:
        return f"{self.label} ({self.unit})"


CONDITIONS = {
    row.name: row
    for row in (
        Condition("vd", "V", "Drain voltage", "Vd = {:.3g} V", (1e-3, 0.02)),
        Condition("vb", "V", "Back-gate voltage", "Vb = {:.4g} V", (2e-3, 2e-3)),
        Condition("temperature", "K", "Temperature", "{:.0f} K", (1.0, 0.0)),
        Condition("width", "m", "Channel width", "W = {:.4g} µm", (0.0, 1e-3), 1e6),
        Condition("length", "m", "Channel length", "L = {:.4g} µm", (0.0, 1e-3), 1e6),
        Condition("stress_time", "s", "Stress time", "{:.6g} s of stress", (0.0, 1e-6)),
        Condition("recovery_time", "s", "Recovery time", "{:.6g} s of recovery", (0.0, 1e-6)),
    )
}
#: Those that change while the device stays the same.
STEPPED = ("vd", "vb", "temperature")
#: Those that place a curve in a bias-stress experiment.
TIMES = ("stress_time", "recovery_time")
#: Every keyword of `Curve` that holds one value for the whole curve.
CURVE_KEYWORDS = (*CONDITIONS, "cox", "polarity", "signed_vd")


def condition(curve: Curve, name: str) -> float | None:
    """Return the value, or None if it is unknown or, for Vd, not the same at every point."""
    value: float | None = curve.fixed_vd if name == "vd" else getattr(curve, name)
    return value


def conditions_of(curve: Curve, names: Iterable[str] = CONDITIONS) -> dict[str, float | None]:
    return {name: condition(curve, name) for name in names}


def captions_of(values: Mapping[str, float | None]) -> list[str]:
    """Return a few words for each value that is known, such as `Vd = 0.05 V`."""
    known = ((CONDITIONS[name], value) for name, value in values.items() if value is not None)
    return [row.caption.format(_rounded(row, value) * row.caption_scale) for row, value in known]


def _rounded(row: Condition, value: float) -> float:
    """A time is measured, so it has more digits than anyone wants to read."""
    if row.unit != "s":
        return value
    return round(value) if value >= 100 else float(f"{value:.3g}")
