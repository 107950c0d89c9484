"""The statistics of a map, and the drift between runs. Only `ok` thresholds count."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vthlab.errors import InputError
from vthlab.units import ZERO_CELSIUS
from vthlab.wafer.binning import Bin
from vthlab.wafer.plan import Die, Wafer
from vthlab.wafer.storage.store import ORIGINAL, Record, Store

_MAD_TO_SIGMA = 1.4826
_OUTLIER_SIGMAS = 4.0
_FEWEST_FOR_TREND = 9


class Trend(NamedTuple):
    """Vth = `centre` + `rise` × (r/R)², with R the wafer's radius. `sigma` is that of `rise`."""

    centre: float
    rise: float
    sigma: float


@dataclass(frozen=True)
class Layer:
    """One map: a subsite at a set point."""

    wafer: Wafer
    subsite: str
    set_point: float | None
    dies: Sequence[Die]
    records: dict[Die, Record]

    @property
    def title(self) -> str:
        return layer_title(self.subsite, self.set_point)

    @cached_property
    def vth(self) -> dict[Die, float]:
        return {die: r.result.vth for die, r in self.records.items() if r.result.status == "ok"}

    @property
    def methods(self) -> list[str]:
        return sorted({self.records[die].result.method for die in self.vth})

    @property
    def bins(self) -> dict[Bin, int]:
        return dict(sorted(Counter(record.bin for record in self.records.values()).items()))

    @property
    def yield_share(self) -> float:
        """Of the sites measured so far."""
        return self.bins.get(Bin.PASS, 0) / len(self.records) if self.records else math.nan

    @property
    def median(self) -> float:
        return float(np.median(list(self.vth.values()))) if self.vth else math.nan

    @property
    def spread(self) -> float:
        return robust_spread(list(self.vth.values()))

    @cached_property
    def trend(self) -> Trend | None:
        """None with too few dies, or with all of them at one radius."""
        x = np.array([(2 * self.wafer.radius(die) / self.wafer.diameter) ** 2 for die in self.vth])
        y = np.array(list(self.vth.values()))
        kept = np.ones(x.size, bool)
        for _ in range(5):  # A few stray dies must not tilt the line.
            if kept.sum() < _FEWEST_FOR_TREND or np.ptp(x[kept]) < 0.05:
                return None
            (rise, centre), covariance = np.polyfit(x[kept], y[kept], 1, cov=True)
            residuals = y - centre - rise * x
            # The spread of a few dies is itself uncertain, so they get more room.
            reach = _OUTLIER_SIGMAS * (1 + 10 / x.size) * robust_spread(residuals) + 1e-9
            kept = np.abs(residuals - np.median(residuals)) <= reach
        return Trend(float(centre), float(rise), math.sqrt(covariance[0, 0]))

    def headline(self) -> dict[str, str]:
        """The main figures as text, leaving out those that too few dies cannot give."""
        figures = {"yield": f"{100 * self.yield_share:.1f} %"} if self.records else {}
        if self.vth:
            figures["median Vth"] = f"{self.median:.4f} V"
        if len(self.vth) > 1:
            figures["robust σ"] = f"{1e3 * self.spread:.1f} mV"
        if trend := self.trend:
            figures["centre to rim"] = f"{1e3 * trend.rise:+.1f} ± {1e3 * trend.sigma:.1f} mV"
        return figures


class Drift(NamedTuple):
    """One run against the first: each die's change, their median, and the median's σ."""

    run: str
    started: datetime
    changes: dict[Die, float]
    median: float
    sigma: float


def layer_title(subsite: str, set_point: float | None) -> str:
    return subsite if set_point is None else f"{subsite} at {set_point - ZERO_CELSIUS:.4g} °C"


def robust_spread(values: ArrayLike) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of a Gaussian."""
    array = np.asarray(values, float)
    if array.size < 2:
        return math.nan
    return float(_MAD_TO_SIGMA * np.median(np.abs(array - np.median(array))))


def layers(store: Store, extraction: int = ORIGINAL) -> list[Layer]:
    plan, dies = store.plan, store.dies()
    found = {
        (subsite.name, set_point): Layer(store.wafer, subsite.name, set_point, dies, {})
        for subsite in plan.subsites
        for set_point in plan.set_points
    }
    for record in store.records(extraction):
        found[record.site.subsite, record.site.set_point].records[record.site.die] = record
    return list(found.values())


def same_wafer(first: Store, second: Store) -> bool:
    return first.wafer == second.wafer and first.get("simulation") == second.get("simulation")


def _definition(store: Store, layer: Layer) -> object:
    """What would move a threshold with no change in the device."""
    subsite = store.plan.subsite(layer.subsite)
    curves = store.curves(layer.records[next(iter(layer.vth))])
    biases = [(curve.fixed_vd, curve.vb or 0.0) for curve in curves]
    return layer.methods, subsite.method_options, subsite.width, subsite.length, biases


def drifts(runs: Sequence[Store]) -> dict[tuple[str, float | None], list[Drift]]:
    """By subsite and set point, for runs in order of time. Only like is compared with like."""
    baselines: dict[tuple[str, float | None], tuple[Layer, object]] = {}
    found: dict[tuple[str, float | None], list[Drift]] = {}
    for run in runs:
        if not same_wafer(run, runs[0]):
            raise InputError(f"{run.folder} and {runs[0].folder} are not runs of the same wafer.")
        started = datetime.fromisoformat(run.get("started"))
        for layer in filter(lambda layer: layer.vth, layers(run)):
            key = layer.subsite, layer.set_point
            definition = _definition(run, layer)
            first, reference = baselines.setdefault(key, (layer, definition))
            changes = {
                die: vth - first.vth[die]
                for die, vth in layer.vth.items()
                if die in first.vth and definition == reference
            }
            values = list(changes.values())
            median = float(np.median(values)) if values else math.nan
            sigma = math.sqrt(math.pi / 2 / max(len(values), 1)) * robust_spread(values)
            drift = Drift(run.folder.resolve().name, started, changes, median, sigma)
            found.setdefault(key, []).append(drift)
    return {key: series for key, series in found.items() if len(series) > 1}
