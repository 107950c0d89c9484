"""The statistics of a map. Only trusted values count."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vthlab.units import ZERO_CELSIUS
from vthlab.wafer.binning import Bin
from vthlab.wafer.figures import figure_named, in_order
from vthlab.wafer.plan import Die, Plan, Wafer
from vthlab.wafer.relatives import limits_at_site
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Limit

#: The bin of a die that has passed so far, but has sites still to measure.
INCOMPLETE = 0
_MAD_TO_SIGMA = 1.4826
_OUTLIER_SIGMAS = 4.0
_FEWEST_FOR_TREND = 9
#: A summary always has these. The other figures are there if they have a limit.
_MAIN_FIGURES = (
    *("vth", "vth_saturation", "dibl", "body_factor", "coupling", "film_thickness", "dvth_dt"),
    *("roll_off", "contact_resistance", "final_shift"),
)


class Trend(NamedTuple):
    """A figure = `centre` + `rise` × (r/R)², with R the wafer's radius. `sigma` is of `rise`."""

    centre: float
    rise: float
    sigma: float


class Statistics(NamedTuple):
    """One figure over one map, in SI units.

    Attributes:
        trusted: The number of sites that have a trusted value, which alone give the rest.
        doubtful: The number of those with a doubtful one.
        outside: The number of trusted values outside the limit.
        spread: The robust σ between dies.
        typical_sigma: The median of the sites' own σ.
    """

    trusted: int
    doubtful: int
    outside: int
    median: float
    spread: float
    typical_sigma: float


@dataclass(frozen=True)
class Layer:
    """The maps of one subsite at one set point."""

    wafer: Wafer
    subsite: str
    set_point: float | None
    dies: Sequence[Die]
    records: dict[Die, Record]
    limits: Mapping[str, Limit] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return layer_title(self.subsite, self.set_point)

    @cached_property
    def figures(self) -> list[str]:
        """The names of those that any site has, or that have a limit."""
        return in_order([*self.limits, *(n for r in self.records.values() for n in r.figures)])

    @property
    def main_figures(self) -> list[str]:
        """Those that the procedure is run for, and those that have a limit."""
        main = [name for name in self.figures if name in _MAIN_FIGURES or name in self.limits]
        return main or self.figures[:1]

    def title_of(self, figure: str) -> str:
        """A figure across the plan's temperatures belongs to none of them."""
        return self.subsite if figure_named(figure).source == "temperature" else self.title

    def values(self, figure: str) -> dict[Die, float]:
        """Return the trusted ones."""
        found = ((die, record.figures.get(figure)) for die, record in self.records.items())
        return {die: one.value for die, one in found if one and one.trusted}

    @cached_property
    def vth(self) -> dict[Die, float]:
        return self.values("vth")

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

    def statistics(self, figure: str = "vth") -> Statistics:
        found = [one for r in self.records.values() if (one := r.figures.get(figure))]
        values = [one.value for one in found if one.trusted]
        sigmas = [one.sigma for one in found if one.trusted and math.isfinite(one.sigma)]
        limit = self.limits.get(figure, Limit())
        return Statistics(
            trusted=len(values),
            doubtful=len(found) - len(values),
            outside=sum(bool(limit.missed_by(value)) for value in values),
            median=median(values),
            spread=robust_spread(values),
            typical_sigma=median(sigmas),
        )

    def trend(self, figure: str = "vth") -> Trend | None:
        """None with too few dies, or with all of them at one radius."""
        values = self.values(figure)
        x = np.array([(2 * self.wafer.radius(die) / self.wafer.diameter) ** 2 for die in values])
        y = np.array(list(values.values()))
        kept = np.ones(x.size, bool)
        for _ in range(5):  # A few stray dies must not tilt the line.
            if kept.sum() < _FEWEST_FOR_TREND or np.ptp(x[kept]) < 0.05:
                return None
            (rise, centre), covariance = np.polyfit(x[kept], y[kept], 1, cov=True)
            residuals = y - centre - rise * x
            # The spread of a few dies is itself uncertain, so they get more room.
            reach = _OUTLIER_SIGMAS * (1 + 10 / x.size) * robust_spread(residuals)
            kept = np.abs(residuals - np.median(residuals)) <= reach + 1e-9 * np.abs(y).max()
        return Trend(float(centre), float(rise), math.sqrt(covariance[0, 0]))

    def headline(self, name: str = "vth") -> dict[str, str]:
        """Return its statistics as text, leaving out those that too few dies cannot give."""
        figure, found = figure_named(name), self.statistics(name)
        small = figure.for_differences()
        texts = {f"{figure.label}: median": figure.text(found.median)} if found.trusted else {}
        if found.trusted > 1:
            texts["robust σ"] = small.text(found.spread, 3)
        if math.isfinite(found.typical_sigma):
            texts["typical σ of a site"] = small.text(found.typical_sigma, 2)
        if not figure.log and (trend := self.trend(name)):
            rise = "+" * (trend.rise > 0) + small.number(trend.rise, 3)
            texts["centre to rim"] = f"{rise} ± {small.text(trend.sigma, 2)}"
        if found.trusted or found.doubtful:
            texts[f"{figure.label}: doubtful" if not found.trusted else "doubtful"] = str(
                found.doubtful
            )
        return texts


def layer_title(subsite: str, set_point: float | None) -> str:
    return subsite if set_point is None else f"{subsite} at {set_point - ZERO_CELSIUS:.4g} °C"


def median(values: Sequence[float]) -> float:
    return float(np.median(values)) if values else math.nan


def robust_spread(values: ArrayLike) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of a Gaussian."""
    array = np.asarray(values, float)
    if array.size < 2:
        return math.nan
    return float(_MAD_TO_SIGMA * np.median(np.abs(array - np.median(array))))


def empty_layers(plan: Plan, wafer: Wafer, dies: Sequence[Die]) -> list[Layer]:
    return [
        Layer(wafer, subsite.name, set_point, dies, {}, limits_at_site(plan, subsite, set_point))
        for subsite in plan.subsites
        for set_point in plan.set_points
    ]


def layers(store: Store, extraction: int = ORIGINAL) -> list[Layer]:
    found = {
        (layer.subsite, layer.set_point): layer
        for layer in empty_layers(store.plan, store.wafer, store.dies())
    }
    for record in store.records(extraction):
        found[record.site.subsite, record.site.set_point].records[record.site.die] = record
    return list(found.values())


def die_bins(maps: Sequence[Layer]) -> dict[Die, int]:
    """Return the highest bin of each die that has a measured site, along the route."""
    found = {}
    for die in maps[0].dies:
        if bins := [layer.records[die].bin for layer in maps if die in layer.records]:
            unfinished = max(bins) == Bin.PASS and len(bins) < len(maps)
            found[die] = INCOMPLETE if unfinished else int(max(bins))
    return found


def troubled_sites(maps: Sequence[Layer]) -> Counter[str]:
    """Return how many sites are doubtful, and how many gave nothing to judge."""
    bins = [record.bin for layer in maps for record in layer.records.values()]
    return Counter(doubtful=bins.count(Bin.DOUBTFUL), dead=sum(bin.is_dead for bin in bins))


def die_yield(bins: Iterable[int]) -> tuple[int, int]:
    """Return how many dies passed, and of how many whose outcome is known."""
    counts = Counter(bins)
    return counts[Bin.PASS], counts.total() - counts[INCOMPLETE]


def yield_text(passed: int, decided: int) -> str:
    return f"{100 * passed / decided:.1f} %" if decided else "–"


def bin_name(bin: int) -> str:
    return "incomplete" if bin == INCOMPLETE else Bin(bin).label
