"""The statistics of a map. Only trusted values count."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vthlab.figures import figure_named, in_order
from vthlab.units import ZERO_CELSIUS
from vthlab.wafer.binning import Bin
from vthlab.wafer.needles import NeedleWatch
from vthlab.wafer.plan import Die, Plan, Wafer
from vthlab.wafer.relatives import Place, limits_at_site
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Limit
from vthlab.wafer.variants import Definition, definition_of

#: The bin of a die that has passed so far, but has sites still to measure.
INCOMPLETE = 0
_MAD_TO_SIGMA = 1.4826
_OUTLIER_SIGMAS = 4.0
_FEWEST_FOR_TREND = 9
_NARROWEST_FOR_TREND = 0.05  # The span of (r/R)² over the dies.
_TREND_PASSES = 5
#: The spread of a few dies is itself uncertain. With so many, outliers get twice the room.
_FEW_DIES = 10
_ROUNDING = 1e-9  # of the largest value
#: A summary always has these. The other figures are there if they have a limit.
_MAIN_FIGURES = (
    *("vth", "vth_saturation", "dibl", "body_factor", "coupling", "film_thickness", "dvth_dt"),
    *("roll_off", "contact_resistance", "final_shift"),
)


class RadialTrend(NamedTuple):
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
        spread: Between dies, as `robust_spread` gives it.
        typical_sigma: The median of the sites' own σ.
        repeatability: The median of how far a second sweep of a site would differ.
    """

    trusted: int
    doubtful: int
    outside: int
    median: float
    spread: float
    typical_sigma: float
    repeatability: float


@dataclass(frozen=True)
class Layer:
    """The maps of one subsite at one set point."""

    wafer: Wafer
    subsite: str
    set_point: float | None
    dies: Sequence[Die]
    records: dict[Die, Record]
    limits: Mapping[str, Limit] = field(default_factory=dict)
    plan: Plan | None = None
    definition: Definition = field(default_factory=dict)
    #: The run that each record is stored in. After a retest of some dies they differ.
    folders: Mapping[Die, Path] = field(default_factory=dict)

    @property
    def place(self) -> Place:
        """Its subsite and set point."""
        return self.subsite, self.set_point

    @property
    def title(self) -> str:
        """Such as "nmos at 85 °C"."""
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
        """The trusted thresholds in volts."""
        return self.values("vth")

    @property
    def methods(self) -> list[str]:
        """Those that gave the trusted thresholds."""
        return sorted({self.records[die].result.method for die in self.vth})

    def definition_text(self, figure: str = "vth") -> str:
        """Return the method behind that threshold, and its range. Empty for other figures."""
        sites = (self.records[die] for die in self.values(figure))
        texts = (site.definition_text(figure) for site in sites)
        return ", ".join(dict.fromkeys(filter(None, texts)))

    @property
    def bins(self) -> dict[Bin, int]:
        """How many sites each bin has."""
        return dict(sorted(Counter(record.bin for record in self.records.values()).items()))

    @property
    def yield_share(self) -> float:
        """Of the sites measured so far."""
        return self.bins.get(Bin.PASS, 0) / len(self.records) if self.records else math.nan

    def statistics(self, figure: str = "vth") -> Statistics:
        """Return those of the figure of that name, in its SI unit."""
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
            repeatability=self._repeatability(figure),
        )

    def trend(self, figure: str = "vth") -> RadialTrend | None:
        """None with too few dies, or with all of them at one radius."""
        values = self.values(figure)
        x = np.array([(2 * self.wafer.radius(die) / self.wafer.diameter) ** 2 for die in values])
        y = np.array(list(values.values()))
        kept = np.ones(x.size, bool)
        for _ in range(_TREND_PASSES):  # A few stray dies must not tilt the line.
            if kept.sum() < _FEWEST_FOR_TREND or np.ptp(x[kept]) < _NARROWEST_FOR_TREND:
                return None
            (rise, centre), covariance = np.polyfit(x[kept], y[kept], 1, cov=True)
            residuals = y - centre - rise * x
            reach = _OUTLIER_SIGMAS * (1 + _FEW_DIES / x.size) * robust_spread(residuals)
            kept = np.abs(residuals - np.median(residuals)) <= reach + _ROUNDING * np.abs(y).max()
        # A few dies may lie on a line by chance, but they cannot beat their own noise.
        by_noise = self._repeatability(figure) / (np.std(x[kept]) * math.sqrt(kept.sum()))
        return RadialTrend(
            float(centre), float(rise), float(np.fmax(covariance[0, 0] ** 0.5, by_noise))
        )

    def headline(self, name: str = "vth") -> dict[str, str]:
        """Return its statistics as text, leaving out those that too few dies cannot give."""
        figure, found = figure_named(name), self.statistics(name)
        small = figure.for_differences()
        if not found.trusted:
            return {f"{figure.label}: doubtful": str(found.doubtful)} if found.doubtful else {}
        texts = {f"{figure.label}: median": figure.text(found.median)}
        if found.trusted > 1:
            texts["spread"] = small.text(found.spread, 3)
        if math.isfinite(found.repeatability):
            texts["repeatability"] = small.text(found.repeatability, 2)
        if math.isfinite(found.typical_sigma):
            texts["typical σ of a site"] = small.text(found.typical_sigma, 2)
        if not figure.log and (trend := self.trend(name)):
            rise = signed(small.number(trend.rise, 3))
            texts["centre to rim"] = f"{rise} ± {small.text(trend.sigma, 2)}"
        if definition := self.definition_text(name):
            texts["by"] = definition
        return texts | {"doubtful": str(found.doubtful)}

    def _repeatability(self, figure: str) -> float:
        results = (self.records[die].threshold_named(figure) for die in self.values(figure))
        return median([result.repeatability for result in results if result])


def pooled(values: Sequence[float], each: Sequence[Statistics]) -> Statistics:
    """Return the statistics of several maps together, from all their trusted values."""
    return Statistics(
        trusted=len(values),
        doubtful=sum(one.doubtful for one in each),
        outside=sum(one.outside for one in each),
        median=median(values),
        spread=robust_spread(values),
        typical_sigma=median([one.typical_sigma for one in each]),
        repeatability=median([one.repeatability for one in each]),
    )


def signed(number: str) -> str:
    """Return a number's text with a plus sign, unless it has a minus."""
    return f"+{number}" if number[0].isdigit() else number


def layer_title(subsite: str, set_point: float | None) -> str:
    """Return a map's name. `set_point` is in kelvin, and is shown in °C."""
    return subsite if set_point is None else f"{subsite} at {set_point - ZERO_CELSIUS:.4g} °C"


def median(values: Sequence[float]) -> float:
    """Of those that are numbers."""
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan


def robust_spread(values: ArrayLike) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of a Gaussian."""
    array = np.asarray(values, float)
    if array.size < 2:
        return math.nan
    return float(_MAD_TO_SIGMA * np.median(np.abs(array - np.median(array))))


def empty_layers(plan: Plan, wafer: Wafer, dies: Sequence[Die]) -> list[Layer]:
    """Return a map for each subsite and set point of the plan, with no sites yet."""
    return [
        Layer(wafer, subsite.name, kelvin, dies, {}, limits_at_site(plan, subsite, kelvin), plan)
        for subsite in plan.subsites
        for kelvin in plan.set_points
    ]


def layers(store: Store, extraction: int = ORIGINAL) -> list[Layer]:
    """Return a map for each subsite and set point of the run, with that extraction's results."""
    found = {layer.place: layer for layer in empty_layers(store.plan, store.wafer, store.dies())}
    for record in store.records(extraction):
        found[record.site.subsite, record.site.set_point].records[record.site.die] = record
    return [
        replace(
            layer,
            definition=definition_of(store, layer.subsite, extraction),
            folders=dict.fromkeys(layer.records, store.folder),
        )
        for layer in found.values()
    ]


def die_bins(maps: Sequence[Layer]) -> dict[Die, int]:
    """Return the bin of each die that has a measured site, along the route."""
    return {die: bin for die in maps[0].dies if (bin := die_bin(maps, die)) is not None}


def die_bin(maps: Sequence[Layer], die: Die) -> int | None:
    """Return the highest bin of the die's sites, or None if it has none yet."""
    if not (bins := [layer.records[die].bin for layer in maps if die in layer.records]):
        return None
    return INCOMPLETE if max(bins) == Bin.PASS and len(bins) < len(maps) else int(max(bins))


def site_counts(maps: Sequence[Layer]) -> tuple[int, int]:
    """Return how many sites have a result, and how many are planned."""
    return sum(len(layer.records) for layer in maps), sum(len(layer.dies) for layer in maps)


def map_warnings(maps: Sequence[Layer]) -> list[str]:
    """Return a sentence for each thing that makes the yield of these maps misleading."""
    shown, planned = site_counts(maps)
    incomplete = [f"Incomplete: {shown} of {planned} sites."] if shown < planned else []
    return incomplete + needle_warnings(maps)


def needle_warnings(maps: Sequence[Layer]) -> list[str]:
    """Return a sentence for each subsite that is dead on many good dies in a row."""
    plans = [layer.plan for layer in maps if layer.plan]
    if not plans:
        return []
    watch = NeedleWatch(max(plans, key=lambda plan: len(plan.subsites)))
    found: list[str] = []
    for set_point in dict.fromkeys(layer.set_point for layer in maps):
        own = [layer.records for layer in maps if layer.set_point == set_point]
        for die in maps[0].dies:
            found += watch.add_die(records[die] for records in own if die in records)
    return found


def yield_facts(maps: Sequence[Layer], shown: Layer) -> dict[str, str]:
    """Return the wafer's yield and, if it has several maps, the share that passes on this one."""
    facts = {"yield by die": yield_text(*die_yield(die_bins(maps).values()))}
    if len(maps) > 1:
        facts["pass on this map"] = yield_text(shown.bins.get(Bin.PASS, 0), len(shown.records))
    return facts


def die_caption(maps: Sequence[Layer], die: Die, shown: Layer) -> str:
    """Return a die's name and bin, with the bin of its site on this map if that differs."""
    caption = f"Die ({die[0]}, {die[1]})"
    if (bin := die_bin(maps, die)) is None:
        return caption
    caption += f"  ·  bin {bin}: {bin_name(bin)}"
    site = shown.records.get(die)
    return f"{caption} (this site: {site.bin.label})" if site and site.bin != bin else caption


def troubled_sites(maps: Sequence[Layer]) -> Counter[str]:
    """Return how many sites are doubtful, and how many gave nothing to judge."""
    bins = [record.bin for layer in maps for record in layer.records.values()]
    return Counter(doubtful=bins.count(Bin.DOUBTFUL), dead=sum(bin.is_dead for bin in bins))


def die_yield(bins: Iterable[int]) -> tuple[int, int]:
    """Return how many dies passed, and of how many whose outcome is known."""
    counts = Counter(bins)
    return counts[Bin.PASS], counts.total() - counts[INCOMPLETE]


def yield_text(passed: int, decided: int) -> str:
    """Return it in per cent, or a dash while no die is decided."""
    return f"{100 * passed / decided:.1f} %" if decided else "–"


def bin_name(bin: int) -> str:
    """Return the name of a die's bin, which may also be `INCOMPLETE`."""
    return "incomplete" if bin == INCOMPLETE else Bin(bin).label
