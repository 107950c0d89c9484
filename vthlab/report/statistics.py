"""Each figure over the devices of a group, and the differences between groups.

A device counts once, by the mean of its repeated sweeps. Values are pooled only if they share
their method and conditions. Those that spread over decades count by their logarithms.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import NamedTuple

from vthlab.analysis import grouping
from vthlab.analysis.compare import set_point_numbers
from vthlab.analysis.spread import Difference, Spread, paired, spread, welch
from vthlab.conditions import STEPPED, TIMES
from vthlab.curve import Curve
from vthlab.figures import FIGURES, Figure
from vthlab.report.groups import folder_of
from vthlab.report.profile import Profile, Reading, bias_of

COMPARED = (
    *("vth", "vth_saturation", "hysteresis", "mobility_linear", "mobility_saturation"),
    *("reliability_ratio", "subthreshold_swing", "window_swing", "trap_density"),
    *("current_per_width", "on_current", "off_current", "on_off_ratio", "on_off_ratio_saturation"),
    *("on_resistance", "early_voltage"),
)


class Member(NamedTuple):
    """One device's value, or its logarithm to base ten."""

    profile: Profile
    value: float
    is_doubtful: bool
    bound: str


@dataclass
class Pool:
    """The values of one figure in one group, under one set of conditions.

    Attributes:
        key: Equal for the pools of other groups that it may be compared with.
        missing: How many devices of the group have no value of this figure at all.
    """

    figure: Figure
    group: str
    key: Hashable
    conditions: str
    missing: int
    members: list[Member] = field(default_factory=list)

    @property
    def sound(self) -> list[Member]:
        return [member for member in self.members if not member.is_doubtful]

    @property
    def spread(self) -> Spread:
        return spread([member.value for member in self.sound])

    @property
    def bounds(self) -> list[str]:
        """The sign of each value that counts, but is only a bound."""
        return [member.bound for member in self.sound if member.bound]


class Contrast(NamedTuple):
    """A group against the first. It `compares` "devices", "folders" or "same devices"."""

    first: Pool
    second: Pool
    difference: Difference
    compares: str


def pools_of(groups: Mapping[str, Sequence[Profile]], varied: str | None) -> list[Pool]:
    """Return the pools by figure, then by conditions, then by group.

    Args:
        varied: The condition that tells the groups apart, if one does.
    """
    readings = [r for group in groups.values() for one in group for r in one.figures.values()]
    points = _set_points({reading.curve for reading in readings if reading.curve}, varied)
    name_polarity = len({one.polarity for group in groups.values() for one in group} - {""}) > 1
    return [pool for name in COMPARED for pool in _pools(name, groups, points, name_polarity)]


def _pools(
    name: str,
    groups: Mapping[str, Sequence[Profile]],
    points: Mapping[Curve, Hashable],
    name_polarity: bool,
) -> list[Pool]:
    """Return the pools of one figure, those under the conditions of most devices first."""
    figure = FIGURES[name]
    pools: dict[Hashable, dict[str, Pool]] = defaultdict(dict)
    for group, profiles in groups.items():
        known = [(one, r) for one in profiles if (r := one.figures.get(name)) and r.is_known]
        for profile, reading in known:
            assert reading.curve
            # An output figure's definition holds its signed Vg, and needs no transfer curve.
            polarity = "" if figure.source == "output" else profile.polarity
            key = name, reading.definition, points[reading.curve], polarity
            words = polarity if name_polarity else "", reading.definition, bias_of(reading.curve)
            conditions, missing = ", ".join(filter(None, words)), len(profiles) - len(known)
            pool = pools[key].setdefault(group, Pool(figure, group, key, conditions, missing))
            pool.members.append(_member(profile, reading, figure.log))
    by_size = sorted(pools.values(), key=lambda own: -sum(len(p.members) for p in own.values()))
    return [pool for own in by_size for pool in own.values()]


def contrasts_of(pools: Sequence[Pool], by_condition: bool) -> Iterator[Contrast]:
    """Yield each group against the first that has the figure under the same conditions.

    Groups by a condition may hold the same devices, whose own changes then count. In other groups
    equal names may or may not be one device, so both answers are given.
    """
    for first, *others in grouping.grouped((p for p in pools if p.sound), lambda pool: pool.key):
        for second in others:
            before, after = (_by_name(pool) for pool in (first, second))
            shared = [name for name in before if name in after]
            is_paired = len(shared) > 1 and 2 * len(shared) > max(len(before), len(after))
            if not (is_paired and by_condition):
                yield _independent(first, second)
            if is_paired:
                change = paired([before[name] for name in shared], [after[name] for name in shared])
                yield Contrast(first, second, change, "same devices")


def _by_name(pool: Pool) -> dict[str, float]:
    """Return nothing if names recur, as on several wafers."""
    named = {member.profile.device.own_name: member.value for member in pool.sound}
    return named if len(named) == len(pool.sound) else {}


def _independent(first: Pool, second: Pool) -> Contrast:
    """Devices of one wafer share its process. So folders of devices count, if both have several."""
    folders = [
        grouping.grouped(pool.sound, lambda member: folder_of(member.profile.device))
        for pool in (first, second)
    ]
    # A folder for each device is no wafer, so they must hold two or more on average.
    if all(1 < len(own) <= sum(map(len, own)) / 2 for own in folders):
        means = ([fmean(member.value for member in one) for one in own] for own in folders)
        return Contrast(first, second, welch(*means), "folders")
    values = ([member.value for member in pool.sound] for pool in (first, second))
    return Contrast(first, second, welch(*values), "devices")


def _member(profile: Profile, reading: Reading, log: bool) -> Member:
    values = reading.repeats or (reading.measured.value,)
    value = fmean(map(math.log10, values) if log else values)
    return Member(profile, value, reading.is_doubtful, reading.measured.bound)


def _set_points(curves: set[Curve], varied: str | None) -> dict[Curve, Hashable]:
    """Return what is equal for curves under equal conditions. An unknown Vb or time is zero."""
    listed = list(curves)
    plain = [replace(c, vb=c.vb or 0.0, stress_time=c.stress_time or 0.0) for c in listed]
    numbers = [set_point_numbers(plain, name) for name in (*STEPPED, *TIMES) if name != varied]
    return dict(zip(listed, zip(*numbers, strict=True), strict=True))
