"""What `wafer run --dry-run` shows: each subsite's settings, the route and the time."""

import logging
import textwrap
from collections.abc import Sequence

from vthlab.bench.bench_file import load_bench_file
from vthlab.cli import output
from vthlab.procedures.presets import setting_lines
from vthlab.support.wording import duration
from vthlab.wafer import Plan
from vthlab.wafer.checks import check_plan, expected_seconds, plan_warnings
from vthlab.wafer.procedure import as_stored, procedure_for

log = logging.getLogger(__name__)

_WIDEST_SKETCH = 150  # characters
_DIES_LISTED, _WIDEST_LIST = 300, 100


def show_route(plans: Sequence[Plan], json: bool) -> None:
    """Check the plans, which differ only in their wafer, and print what they would do."""
    plan = plans[0]
    config = load_bench_file(plan.bench)
    check_plan(plan, config)
    for warning in (warnings := plan_warnings(plan, config)):
        log.warning("%s", warning)
    route, seconds = plan.route(), len(plans) * expected_seconds(plan, config)
    ids, sites = [one.wafer.id for one in plans], len(plans) * plan.site_count()
    procedures = {one.name: procedure_for(one, config) for one in plan.subsites}
    if json:
        subsites = {
            name: {
                "settings": as_stored(own).settings,
                "from_simulator": sorted(own.from_simulator),
            }
            for name, own in procedures.items()
        }
        totals = {"planned": sites, "route": route, "bench_seconds": seconds}
        output.print_json(totals | {"wafers": ids, "subsites": subsites, "warnings": warnings})
        return
    wafer, each = plan.wafer, " each" if len(ids) > 1 else ""
    which = f"wafers {', '.join(ids)}" if each else f"wafer {ids[0]}"
    print(f"Lot {wafer.lot}, {which}: {len(route)} dies{each}, {sites} sites.")
    if plan.temperatures:
        print("Probed at", ", ".join(f"{k:g} K" for k in plan.temperatures))
    for subsite in plan.subsites:
        print(f"\nSubsite {subsite.name}: {subsite.procedure} sweep")
        print(textwrap.indent("\n".join(setting_lines(procedures[subsite.name])), "  "))
    if plan.dies.select == "prober":
        print("The prober's map is read when the run starts. These are all the dies that fit.")
    if route:
        print(
            f"\nOrder of probing (x grows {wafer.x_axis}, y {wafer.y_axis}, notch {wafer.notch}):"
        )
        print(_sketch(plan, route))
    print(f"\nThe plan is within the bench's limits. Expected time: about {duration(seconds)}.")


def _sketch(plan: Plan, route: Sequence[tuple[int, int]]) -> str:
    """The dies as they lie on the wafer, each with its number along the route."""
    marks = dict.fromkeys(plan.wafer.whole_dies(), ".")
    marks |= {die: str(number) for number, die in enumerate(route, 1)}
    xs, ys = (range(min(side), max(side) + 1) for side in zip(*marks, strict=True))
    columns = xs if plan.wafer.x_axis == "right" else xs[::-1]
    rows = ys[::-1] if plan.wafer.y_axis == "up" else ys
    width = 1 + max(len(str(label)) for label in (len(route), xs[0], xs[-1]))
    if width * len(columns) > _WIDEST_SKETCH:
        listed = " ".join(f"({x},{y})" for x, y in route[:_DIES_LISTED])
        if len(route) > _DIES_LISTED:
            listed += " ... (--json lists all)"
        return textwrap.fill(listed, _WIDEST_LIST)
    lines = [f"{'y/x':>6} |" + "".join(f"{x:>{width}}" for x in columns)]
    lines.append("-" * len(lines[0]))
    lines += [
        f"{y:>6} |" + "".join(f"{marks.get((x, y), ''):>{width}}" for x in columns) for y in rows
    ]
    return "\n".join(line.rstrip() for line in lines)
