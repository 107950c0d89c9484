"""Series that span sites: a device across the plan's temperatures, and a die's lengths.

Such a series belongs to the last of its sites along the route, and is judged there.
"""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from vthlab import analysis
from vthlab.analysis import Series
from vthlab.analysis.grouping import Group, grouped
from vthlab.errors import InputError
from vthlab.extraction import METHODS
from vthlab.extraction.options import known_to
from vthlab.figures import figure_named
from vthlab.wafer.plan import Plan
from vthlab.wafer.subsite import Limit, Subsite

#: A subsite's name and a set point. Each die has one site for it.
Place = tuple[str, float | None]
_FEWEST_LENGTHS = 3
#: The range of the gate may suit each length. Any other setting makes it another experiment.
_MAY_DIFFER = ("gate_start", "gate_stop", "gate_step", "drain_compliance")


def series_ending_at(plan: Plan, name: str, set_point: float | None) -> dict[str, list[Place]]:
    """Return the other sites of the die in each series that this one completes, by its kind."""
    found: dict[str, list[Place]] = {}
    if len(plan.temperatures) > 1 and set_point == plan.temperatures[-1]:
        found["temperature"] = [(name, kelvin) for kelvin in plan.temperatures[:-1]]
    for *others, last in length_groups(plan):
        if last.name == name:
            found["length"] = [(other.name, set_point) for other in others]
    return found


def length_groups(plan: Plan) -> list[list[Subsite]]:
    """Return the sets of subsites that differ only in channel length."""

    def all_else(subsite: Subsite) -> str:
        sweep = {name: value for name, value in subsite.sweep.items() if name not in _MAY_DIFFER}
        return repr((subsite.width, subsite.procedure, subsite.method, sorted(sweep.items())))

    groups = grouped((one for one in plan.subsites if one.length and one.width), all_else)
    return [
        group
        for group in groups
        if len({one.length for one in group}) == len(group) >= _FEWEST_LENGTHS
    ]


def limits_at_site(plan: Plan, subsite: Subsite, set_point: float | None) -> dict[str, Limit]:
    """Return the subsite's limits, less those on a series that is not yet complete there."""
    limits = subsite.limits_for(set_point)
    if set_point == plan.set_points[-1]:
        return limits
    return {n: limit for n, limit in limits.items() if figure_named(n).source != "temperature"}


def series_across(
    kind: str, groups: Sequence[Group], method: str, options: Mapping[str, Any]
) -> list[Series]:
    """Return the series of these sites' main curves or pairs, if they form one."""
    if not (row := METHODS.get(method)):
        return []
    if kind == "length" and row.needs_pair:
        row = METHODS["max-gm"]
    if not row.needs_pair:
        groups = [group[-1:] if row.takes_saturated else group[:1] for group in groups]
    analyze = getattr(analysis, f"analyze_{kind}")
    with contextlib.suppress(InputError):  # Too few of the sites were measured.
        curves = [curve for group in groups for curve in group]
        return [analyze(curves, row.name, **known_to(row.name, options))]
    return []
