"""A report's statistics in words and digits, for its summary and for the terminal."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from vthlab.figures import Figure, Measured, figure_named
from vthlab.report.contents import Contents
from vthlab.report.statistics import Contrast, Pool
from vthlab.report.stress import Arrhenius
from vthlab.support.wording import counted

_MOST_NAMED = 8
_ENERGY = figure_named("activation_energy")
_COMPARED = {
    "devices": "devices",
    "folders": "means of folders",
    "same devices": "pairs, if equal names are one device",
}


def headline(contents: Contents) -> str:
    """Return how many devices there are, by their status."""
    counts = Counter(profile.status for profile in contents.profiles)
    statuses = ", ".join(f"{counts[status]} {status}" for status in ("ok", "doubtful", "failed"))
    return (
        f"{counted(counts.total(), 'device')} from {counted(contents.files, 'file')}: {statuses}."
    )


def brief_lines(contents: Contents) -> Iterator[str]:
    """Yield what a terminal shows: the counts, Vth by group, activation energies and problems."""
    yield headline(contents)
    yield from _threshold_lines(contents)
    for found in contents.arrhenius:
        yield from energy_lines(found)
    for status in ("doubtful", "failed"):
        if names := [one.device.name for one in contents.profiles if one.status == status]:
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            yield f"{status.capitalize()}: {', '.join(names[:_MOST_NAMED])}{more}"
    yield from contents.remarks
    yield from (f"  {file}: {why}" for file, why in contents.unused[:_MOST_NAMED])


def _threshold_lines(contents: Contents) -> Iterator[str]:
    for pool in contents.pools:
        if pool.figure.name == "vth" and len(pool.sound) > 1:
            mean, _, std, *_ = spread_cells(pool)
            name = f"Vth in {pool.group}" if contents.is_grouped else "Vth"
            count = f"{len(pool.sound)} devices, {pool.conditions}"
            yield f"{name}: mean {mean} V, standard deviation {std} V ({count})"
    for one in contents.contrasts:
        if one.first.figure.name == "vth":
            value, interval, verdict = contrast_cells(one)
            groups = f"{one.second.group} against {one.first.group}"
            if math.isfinite(one.difference.low):
                value += f" (95 %: {interval}; {basis_of(one, contents)})"
            yield f"{groups}: {value}, {verdict}"


def basis_of(contrast: Contrast, contents: Contents) -> str:
    """Return what counts as one trial in this difference."""
    is_sure = contents.by_condition and contrast.compares == "same devices"
    return "each device's own change" if is_sure else _COMPARED[contrast.compares]


def spread_cells(pool: Pool) -> list[str]:
    """Return the mean, its interval, the standard deviation, median, quartiles and robust one."""
    found, figure = pool.spread, suited_figure(pool)
    digits = 3
    if found.mean and found.std > 0:  # Enough to show two of the standard deviation.
        digits = 2 + int(np.clip(math.log10(abs(found.mean) / found.std), 1, 4))

    def level(value: float) -> str:
        return (
            short_number(figure, 10**value) if figure.log else short_number(figure, value, digits)
        )

    def width(value: float) -> str:
        return f"×{10**value:.3g}" if figure.log and found.n > 1 else short_number(figure, value, 2)

    def span(low: float, high: float) -> str:
        return f"{level(low)} to {level(high)}" if found.n > 1 else "–"

    mean = f"{''.join(pool.bounds[:1])} {level(found.mean)}".strip()
    quartiles = span(found.lower_quartile, found.upper_quartile)
    return [
        mean,
        span(found.low, found.high),
        width(found.std),
        level(found.median),
        quartiles,
        width(found.robust_std),
    ]


def contrast_cells(contrast: Contrast) -> tuple[str, str, str]:
    """Return the difference with its unit, or the ratio; its interval; and what that shows."""
    figure, found = suited_figure(contrast.first), contrast.difference
    if figure.log:
        value, low, high = (f"×{10**number:.3g}" for number in found[:3])
    else:
        figure = figure.for_differences() if abs(found.value) < 1 else figure
        value, low, high = (short_number(figure, number) for number in found[:3])
        value = f"{value} {figure.shown_unit}".strip()
    if math.isnan(found.low):
        return value, "–", "an interval needs two devices in each group"
    verdict = "no difference shown"
    if found.is_shown:
        verdict = "higher" if found.value > 0 else "lower"
    if contrast.first.bounds or contrast.second.bounds:
        verdict = "not judged: some values are only bounds"
    return value, f"{low} to {high}", verdict


def energy_lines(found: Arrhenius) -> Iterator[str]:
    """Yield both activation energies as sentences, or why there are none."""
    activation, bias = found.activation, found.bias or "a stress that is taken to be the same"
    if math.isnan(activation.of_shift.value):
        yield f"There is no activation energy under {bias}: {activation.of_shift.note}"
        return
    of_shift, of_time = (_energy(one) for one in activation[:2])
    yield f"Activation energy of the shift after {activation.time:.4g} s under {bias}: {of_shift}"
    yield f"That of the time to a shift of {activation.shift:.3g} V: {of_time}"


def short_number(figure: Figure, value: float, digits: int = 3) -> str:
    """Return the value in the shown unit, with a short exponent."""
    return re.sub(r"e\+?(-?)0?", r"e\1", figure.number(value, digits))


def _energy(measured: Measured) -> str:
    if math.isnan(measured.value):
        return f"none, since {measured.note}"
    return f"{_ENERGY.quoted(measured.value, measured.sigma)} ({measured.note})."


def suited_figure(pool: Pool) -> Figure:
    """Return its figure in the unit that suits the median, such as kΩ."""
    if pool.figure.log:
        return pool.figure
    return pool.figure.suited_to(float(np.median([member.value for member in pool.members])))
