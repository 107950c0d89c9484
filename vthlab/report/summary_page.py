"""The first pages: the spread over devices, the differences between groups, and stress."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from vthlab.analysis.spread import exceeds_noise
from vthlab.figures import FIGURES, Figure
from vthlab.plots.canvas import GREY
from vthlab.report.contents import Contents
from vthlab.report.device_plots import colours, legs
from vthlab.report.document import Block, Heading, Panel, Panels, Paragraph, Row, Table, Trace
from vthlab.report.profile import Profile
from vthlab.report.statistics import Pool
from vthlab.report.stress_page import stress_blocks
from vthlab.report.wording import (
    basis_of,
    contrast_cells,
    headline,
    short_number,
    spread_cells,
    suited_figure,
)

_LISTED = (
    *("vth", "mobility_linear", "mobility_saturation"),
    *("subthreshold_swing", "on_off_ratio", "on_resistance"),
)
_FEWEST_FOR_A_BOX, _MOST_PLOTS = 5, 6
_MOST_OVERLAID, _MOST_NAMED, _MOST_SERIES = 40, 10, 6
# Half the widths of a group's marks and of its box, where groups stand 1 apart.
_STRIP, _BOX = 0.25, 0.33


def summary_blocks(contents: Contents) -> Iterator[Block]:
    """Yield the summary from top to bottom."""
    yield from _overview(contents)
    if contents.stress_runs:
        yield from stress_blocks(contents)
    pools = [pool for pool in contents.pools if len(pool.members) > 1 or contents.is_grouped]
    if panels := [*_overlay(contents), *_strip_plots(contents, pools)]:
        if contents.stress_runs:
            yield Heading("Before stress")
        yield Panels(panels[:_MOST_PLOTS])
    if contents.is_grouped:
        yield from _differences(contents)
    if pools:
        yield from _spreads(contents, pools)
    if contents.length_series:
        yield Heading("Across channel lengths")
        texts = (str(series).replace("\n", ". ") for series in contents.length_series)
        yield from map(Paragraph, list(texts)[:_MOST_SERIES])
    yield from _devices_and_files(contents)


def _devices_and_files(contents: Contents) -> Iterator[Block]:
    yield Heading("Devices")
    yield _device_table(contents)
    readings = (profile.figures[name] for profile in contents.profiles for name in _LISTED)
    if any(reading.is_doubtful and reading.is_known for reading in readings):
        yield Paragraph("A value in brackets is doubtful.", "quiet")
    if contents.unused:
        yield Heading("Files that were not used")
        yield from (Paragraph(f"{file}: {why}", "warning") for file, why in contents.unused)


def _overview(contents: Contents) -> Iterator[Block]:
    yield Paragraph(headline(contents))
    for remark in contents.remarks:
        yield Paragraph(remark, "warning")
    yield Paragraph(
        "σ is the standard uncertainty of one value. It leaves out errors of W, L, Cox and the "
        "instruments' calibration.",
        "quiet",
    )


def _overlay(contents: Contents) -> Iterator[Panel]:
    """Yield each device's main curve, in the colour of its group if there are groups."""
    listed = [(group, one) for group, own in contents.groups.items() for one in own if one.main]
    if len(listed) < 2:
        return
    shown = listed[:: math.ceil(len(listed) / _MOST_OVERLAID)]
    labels = [group if contents.is_grouped else one.device.name for group, one in shown]
    names = list(dict.fromkeys(labels))
    palette = dict(zip(names, colours(len(names), stepped=True), strict=True))
    title = "Transfer curves" + (
        f", {len(shown)} of {len(listed)}" if len(shown) < len(listed) else ""
    )
    panel = Panel(title, "Vg (V)", "|Id| (A)", log_y=True)
    for label, (_, profile) in zip(labels, shown, strict=True):
        assert profile.main
        curve, named = profile.main.curve, label if len(names) <= _MOST_NAMED else ""
        panel.traces += legs(curve.vg, np.abs(curve.id), palette[label], named)
    yield panel


def _strip_plots(contents: Contents, pools: Sequence[Pool]) -> Iterator[Panel]:
    """Yield every device's value by group, under the conditions that most devices share."""
    for name in _LISTED:
        own = [pool for pool in pools if pool.figure.name == name]
        if not own:
            continue
        own = [pool for pool in own if pool.key == own[0].key]
        figure, groups = suited_figure(own[0]), list(contents.groups)
        shared = "" if contents.by_condition else own[0].conditions
        panel = Panel(figure.label, shared, figure.title, log_y=figure.log)
        panel.x_names = groups if contents.is_grouped else ["devices"]
        for pool in own:
            place = groups.index(pool.group)
            panel.traces += _strip(pool, figure, place, colours(len(groups), stepped=True)[place])
        yield panel


def _strip(pool: Pool, figure: Figure, place: int, colour: str) -> Iterator[Trace]:
    def shown(values: Sequence[float]) -> np.typing.NDArray[np.float64]:
        return np.array([figure.scale * (10**value if figure.log else value) for value in values])

    x = place + np.linspace(-_STRIP, _STRIP, len(pool.members) + 2)[1:-1]
    y = shown([member.value for member in pool.members])
    doubtful = np.array([member.is_doubtful for member in pool.members])
    yield Trace(x[~doubtful], y[~doubtful], colour, style="marks")
    if doubtful.any():
        yield Trace(x[doubtful], y[doubtful], GREY, "doubtful", "hollow")
    if (found := pool.spread).n >= _FEWEST_FOR_A_BOX:
        low, middle, high = shown([found.lower_quartile, found.median, found.upper_quartile])
        left, right = place - _BOX, place + _BOX
        box_x = [left, left, right, right, left, left, right]
        yield Trace(box_x, [middle, high, high, low, low, middle, middle], "#222222", "quartiles")


def _spreads(contents: Contents, pools: Sequence[Pool]) -> Iterator[Block]:
    yield Heading("Spread over devices")
    group = ["Group"] if contents.is_grouped else []
    rows = []
    for pool in pools:
        left_out = {"doubtful": len(pool.members) - len(pool.sound), "missing": pool.missing}
        others = ", ".join(f"{count} {why}" for why, count in left_out.items() if count)
        names = [suited_figure(pool).title, *([pool.group] if group else []), pool.conditions]
        rows.append(Row([*names, str(len(pool.sound)), *spread_cells(pool), others]))
    numbers = ("n", "Mean", "Its 95 % interval", "s", "Median", "Quartiles", "Robust s")
    header = ["Figure", *group, "Conditions", *numbers, "Left out"]
    yield Table(header, rows, range(2 + len(group), len(header) - 1))
    yield Paragraph(
        "n counts the devices that are ok, and s is their standard deviation. Robust s is 1.4826 "
        "median absolute deviations. Ratios and off currents count by their logarithms, so their s "
        "is a factor. < and > mark means that include bounds. No outlier is removed.",
        "quiet",
    )
    yield from map(Paragraph, _spread_remarks(contents, pools))


def _spread_remarks(contents: Contents, pools: Sequence[Pool]) -> Iterator[str]:
    for pool in (pool for pool in pools if pool.figure.name == "vth" and len(pool.sound) > 1):
        results = [one.profile.main.result for one in pool.sound if one.profile.main]
        noise = math.sqrt(np.mean([result.repeatability**2 for result in results]))
        differ = exceeds_noise([member.value for member in pool.sound], noise)
        where = f" in {pool.group}" if contents.is_grouped else f" ({pool.conditions})"
        if not differ:
            yield (
                f"The thresholds{where} scatter no more than repeated sweeps would "
                f"({FIGURES['repeatability'].quoted(noise)}), so they are not shown to differ."
            )
    curves = [one.main.curve for one in contents.profiles if one.main]
    if len({(curve.width, curve.length) for curve in curves}) > 1:
        yield "The devices differ in size, which adds to the spread of currents and resistances."
    if len(pools) < len(contents.pools):
        yield "Values under conditions that no other device shares are on the devices' own pages."


def _differences(contents: Contents) -> Iterator[Block]:
    yield Heading("Differences between groups")
    if not contents.contrasts:
        yield Paragraph("No two groups have a sound figure by one method under equal conditions.")
        return
    rows = []
    for one in contents.contrasts:
        groups = f"{one.second.group} against {one.first.group}"
        conditions = "" if contents.by_condition else one.first.conditions
        names = one.first.figure.label, conditions, groups
        rows.append(Row([*names, *contrast_cells(one), basis_of(one, contents)]))
    yield Table(
        ("Figure", "Conditions", "Groups", "Difference", "95 % interval", "Result", "From"),
        rows,
        range(3, 5),
    )
    if any(one.compares == "devices" for one in contents.contrasts):
        yield Paragraph(
            "Devices of one wafer are no independent trials of a process. If each group is one "
            "wafer, this compares those wafers only.",
            "quiet",
        )


def _device_table(contents: Contents) -> Table:
    profiles = contents.profiles
    figures = []
    for name in _LISTED:
        if values := [p.figures[name].measured.value for p in profiles if p.figures[name].is_known]:
            figures.append(FIGURES[name].suited_to(float(np.median(values))))
    group = ["Group"] if contents.is_grouped else []
    rows = []
    for number, profile in enumerate(profiles, 1):
        names = [profile.device.name, *([contents.groups_of(profile)] if group else [])]
        cells = [*names, profile.status, *(_cell(profile, figure) for figure in figures)]
        rows.append(Row(cells, "plain" if profile.status == "ok" else "warning", number))
    header = ["Device", *group, "Status", *(figure.title for figure in figures)]
    return Table(header, rows, range(2 + len(group), len(header)))


def _cell(profile: Profile, figure: Figure) -> str:
    reading = profile.figures[figure.name]
    number = short_number(figure, reading.measured.value, 4 if figure.name == "vth" else 3)
    number = f"({number})" if reading.is_doubtful and reading.is_known else number
    return f"{reading.measured.bound} {number}".strip()
