"""Several curves on one pair of axes, and their thresholds against what differs between them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from vthlab.analysis import Drift, compare
from vthlab.analysis.series import as_curves
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve, Floats, is_output
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.plots import canvas
from vthlab.plots.canvas import GREY, add_legend, as_label, dress, figure_and_axes

#: Ten that stay apart on white.
COLOURS = (
    *(canvas.BLUE, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, "#E69F00", canvas.SKY),
    *("#6A4FB3", "#8C5A2B", "#222222", "#999933"),
)
# With these, three times as many lines stay apart.
_MARKERS = ("", "o", "^")
_POINT_MARKERS = ("o", "s", "^")
_MOST_NAMED = len(COLOURS) * len(_MARKERS)
_MOST_DECADES = 13
# An instrument writes a number beyond this for a reading that overflowed.
_OVERFLOW = 1e20


def draw_curves(
    curves: Curve | Iterable[Curve | Sequence[Curve]],
    ax: Axes | Sequence[Axes] | None = None,
    *,
    labels: Sequence[str] | None = None,
    colours: Sequence[Any] | None = None,
    log: bool | None = None,
    gate_current: bool = True,
    marks: Iterable[tuple[Sequence[Curve], Threshold]] = (),
) -> Figure:
    """Return a figure of the curves, overlaid with a legend. A sweep's way back is dashed.

    Args:
        ax: One Axes, or two for the linear and the logarithmic plot. None makes a new figure.
        labels: One for each curve. By default, the conditions that differ between them.
        colours: One for each curve, as matplotlib takes them.
        log: True for |Id| on a logarithmic axis alone, False for Id on a linear one alone.
        gate_current: Whether a logarithmic plot also shows |Ig|, dotted, where it was measured.
        marks: (curves, result) of thresholds to mark, as in `evaluate(...).entries`.
    """
    listed = as_curves(curves if isinstance(curves, Iterable) else [curves])
    if labels is not None and not isinstance(labels, str):
        labels = [*map(str, labels)]
    _check_overlay(listed, labels, colours)
    output, names = is_output(listed[0]), labels or compare.captions(listed)
    named = _some_of(len(listed))
    # Many steps of one condition read best as shades of one scale.
    stepped = labels is None and (output or len(compare.varying(listed)) == 1)
    figure, panels = _panels(ax, False if output and log is None and ax is None else log)
    marked = [(group[0], result) for group, result in marks if result.status != "failed"]
    for axes, logarithmic in panels:
        # A second call on the user's axes goes on with the next colours.
        before = sum(line.get_gid() == "id" for line in axes.lines)
        usual = colours_for(before + len(listed), stepped)[before:]
        own, first = usual if colours is None else colours, axes is panels[0][0]
        markers = _markers_for(own)
        axes.set_gid("curves" if len(figure.axes) == len(panels) else None)
        for number, (curve, colour) in enumerate(zip(listed, own, strict=True)):
            label = as_label(names[number]) if first and number in named else ""
            style = {"lw": 1.3 if len(listed) <= len(COLOURS) else 0.9, **markers[number]}
            draw_current(axes, curve, colour, label, magnitude=logarithmic, **style)
            if logarithmic and gate_current:
                draw_gate_current(axes, curve, colour)
        if logarithmic:
            fit_log_axis(axes)
        colour_of = dict(zip(listed, own, strict=True))
        for curve, result in marked:
            axes.axvline(result.vth, color=colour_of.get(curve, GREY), lw=0.7, ls="-.", zorder=1)
        explain_styles(axes, first)
        dress(axes, "Vd (V)" if output else "Vg (V)", "|Id| (A)" if logarithmic else "Id (A)")
        add_legend(axes)
    return figure


def _check_overlay(
    curves: Sequence[Curve], labels: Sequence[str] | None, colours: Sequence[Any] | None
) -> None:
    if not curves:
        raise InputError("There are no curves to plot.")
    if len({is_output(curve) for curve in curves}) > 1:
        raise InputError("Output curves and transfer curves cannot share a plot.")
    if labels is not None and (isinstance(labels, str) or len(labels) != len(curves)):
        raise InputError(f"Give a list with a label for each of the {len(curves)} curves.")
    if colours is not None and len(colours) != len(curves):
        raise InputError(f"Give a list with a colour for each of the {len(curves)} curves.")


def _some_of(count: int) -> set[int]:
    """Return the numbers of the lines that a legend has room to name, evenly spread."""
    return {round(at) for at in np.linspace(0, count - 1, min(count, _MOST_NAMED))}


def colours_for(count: int, stepped: bool = False) -> list[Any]:
    """Return the ten colours in turn or, for too many lines, shades of one scale."""
    if count <= (len(COLOURS) if stepped else _MOST_NAMED):
        return [*islice(cycle(COLOURS), count)]
    return [*map(tuple, colormaps["viridis"](np.linspace(0, 0.9, count)))]


def _markers_for(colours: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the marks that tell a line from earlier ones of its colour."""
    seen: Counter[str] = Counter()
    styles = []
    for number, colour in enumerate(map(to_hex, colours)):
        marker = _MARKERS[seen[colour] % len(_MARKERS)]
        every = (0.02 * (number % len(COLOURS)), 0.2)
        styles.append({"marker": marker, "ms": 3, "mfc": "w", "mew": 0.7, "markevery": every})
        seen[colour] += 1
    return [style if style["marker"] else {} for style in styles]


def draw_current(
    axes: Axes, curve: Curve, colour: Any, label: str, *, magnitude: bool, **style: Any
) -> None:
    """Draw Id. Each leg of a sweep that turns gets an arrow, and the way back is dashed."""
    x, y = _swept(curve), without_overflows(np.abs(curve.id) if magnitude else curve.id)
    legs = compare.legs_of(x)
    for leg in legs:
        first = leg is legs[0]
        own = style | {"label": label, "gid": "id"} if first else style
        axes.plot(x[leg.rows], y[leg.rows], color=colour, ls="--" if leg.way_back else "-", **own)
        if len(legs) > 1:
            _draw_arrow(axes, x[leg.rows], y[leg.rows], colour)


def draw_gate_current(axes: Axes, curve: Curve, colour: Any, label: str = "") -> None:
    """Draw |Ig| dotted, if it was measured."""
    if curve.ig is not None and ((size := without_overflows(np.abs(curve.ig))) > 0).any():
        axes.plot(
            _swept(curve)[size > 0], size[size > 0], color=colour, ls=":", lw=0.9, label=label
        )


def fit_log_axis(axes: Axes) -> None:
    """Make the y axis logarithmic, without the decades that a reading of nearly zero would add."""
    currents = (line for line in axes.lines if line.get_transform() is axes.transData)
    sizes = np.concatenate([[], *(np.asarray(line.get_ydata()) for line in currents)])
    sizes = sizes[sizes > 1e-30]
    low, high = (sizes.min(), sizes.max()) if sizes.size else (1e-12, 1e-6)
    axes.set_ylim(max(low / 2, high * 10.0**-_MOST_DECADES), high * max(2, 10 * low / high))
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_minor_locator(NullLocator())


def draw_thresholds(
    entries: Iterable[tuple[Sequence[Curve], Threshold]],
    ax: Axes | None = None,
    *,
    against: str | Sequence[float] | None = None,
    x_label: str = "Curve",
    devices: Sequence[str] | None = None,
) -> Figure:
    """Return a figure of Vth ± σ of these (curves, result). Hollow marks are doubtful.

    Args:
        against: A condition such as "length", or a number for each result, which `x_label`
            names. By default the condition that varies most, or else the results' order.
        devices: The name of each result's device. No line joins the results of two, unless
            each device has only one.
    """
    listed = list(entries)
    if not listed:
        raise InputError("There are no results to plot.")
    curves, results = [group[0] for group, _ in listed], [result for _, result in listed]
    if against is None:
        against = next(iter(compare.varying(curves)), range(1, len(curves) + 1))
    if devices is not None and len(devices) != len(listed):
        raise InputError(f"Give a list with a device for each of the {len(listed)} results.")
    tracks, axis = _tracks(curves, against, x_label)
    tracks = compare.by_device(tracks, devices) if devices else tracks
    # Methods define Vth differently, so no line joins the results of two.
    methods = list(dict.fromkeys(result.method for result in results))
    parts = [
        (track, method, own)
        for track in tracks
        for method in methods
        if (own := np.array([results[n].method == method for n in track.numbers])).any()
    ]
    figure, axes = figure_and_axes(ax)
    if axis.log:
        canvas.set_log_x(axes)
    colours, named = colours_for(len(parts)), _some_of(len(parts))
    for number, (track, method, own) in enumerate(parts):
        words = [track.label, method if len(methods) > 1 or not track.label else ""]
        label = as_label(", ".join(filter(None, words))) if number in named else ""
        chosen = [results[n] for n in np.array(track.numbers)[own]]
        _draw_track(axes, track.x[own] * axis.scale, chosen, colours[number], label)
    if not axis.log and all((track.x % 1 == 0).all() for track in tracks):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", useOffset=False)
    dress(axes, axis.title, "Vth (V)")
    add_legend(axes)
    return figure


def draw_shifts(runs: Iterable[tuple[str, Drift]], ax: Axes | None = None) -> Figure:
    """Return a figure of ΔVth against stress time for several runs, each with its law.

    Args:
        runs: For each, its label in the legend and its `Drift`.
        ax: The axes to draw on. None makes a new figure.
    """
    if not (listed := list(runs)):
        raise InputError("There are no stress runs to plot.")
    figure, axes = figure_and_axes(ax)
    canvas.set_log_x(axes)
    axes.axhline(0, color=GREY, lw=0.8)
    named = _some_of(len(listed))
    for number, colour in enumerate(colours_for(len(listed))):
        label, drift = listed[number]
        at = np.array(drift.fitted) & np.isfinite(drift.shift)
        points = drift.stress_time[at], drift.shift[at], drift.shift_sigma[at]
        marker = _POINT_MARKERS[number // len(COLOURS) % len(_POINT_MARKERS)]
        name = as_label(label) if number in named else ""
        axes.errorbar(*points, fmt=marker, color=colour, ms=3.5, lw=0.8, label=name)
        if drift.law and at.any():
            times = np.geomspace(points[0][0], points[0][-1], 40)
            axes.plot(times, drift.predict(times)[0], color=colour, lw=0.9)
    dress(axes, "Stress time (s)", "ΔVth (V)")
    add_legend(axes)
    return figure


def _tracks(
    curves: list[Curve], against: str | Sequence[float], x_label: str
) -> tuple[list[compare.Track], compare.ConditionAxis]:
    if not isinstance(against, str):
        if len(against) != len(curves):
            raise InputError(f"Give a number for each of the {len(curves)} results.")
        x = np.array(against, dtype=float)
        order = x.argsort(kind="stable")
        return [compare.Track(order.tolist(), x[order], "")], compare.ConditionAxis(x_label)
    if against not in CONDITIONS:
        raise InputError(f"{against!r} is no condition. Choose from {', '.join(CONDITIONS)}.")
    if not (tracks := compare.tracks_along(curves, against)):
        raise InputError(f"None of these curves has a value of {against}.")
    return tracks, compare.axis_for(against, tracks)


def _draw_track(axes: Axes, x: Floats, results: list[Threshold], colour: Any, label: str) -> None:
    vth, sigma = np.array([(result.vth, result.sigma) for result in results]).T
    placed = x > 0 if axes.get_xscale() == "log" else np.isfinite(x)
    for fresh in vth[(x == 0) & ~placed & np.isfinite(vth)]:  # Zero has no place on a log axis.
        said = "at 0 s" in axes.get_legend_handles_labels()[1]
        axes.axhline(fresh, color=colour, lw=0.8, ls="--", label="" if said else "at 0 s")
    # Two results at one place are two devices or a repeat, and a line through both would zigzag.
    # Only the last may come twice, as a stress run's closing sweep follows its last read-out.
    places = x[placed][:-1] if np.count_nonzero(placed) > 3 else x[placed]
    joined = np.unique(places).size == places.size
    style = "-" if joined else "."
    axes.plot(x[placed], vth[placed], style, color=colour, lw=0.8, label=label)
    for status, face in (("ok", colour), ("doubtful", "white")):
        at = placed & np.array([result.status == status for result in results])
        axes.errorbar(x[at], vth[at], sigma[at], fmt="o", color=colour, mfc=face, ms=4.5, lw=1)


def _panels(
    ax: Axes | Sequence[Axes] | None, log: bool | None
) -> tuple[Figure, list[tuple[Axes, bool]]]:
    """Return the figure, and its axes with whether each is logarithmic."""
    if ax is None and log is None:
        ax = [*canvas.new_figure(canvas.TWO_PLOTS).subplots(1, 2)]
    if not isinstance(ax, Iterable):
        figure, axes = figure_and_axes(ax)
        return figure, [(axes, axes.get_yscale() == "log" if log is None else log)]
    if len(both := [figure_and_axes(axes) for axes in ax]) != 2:
        raise InputError("ax must be one Axes, or two for the linear and the logarithmic plot.")
    return both[0][0], [(both[0][1], False), (both[1][1], True)]


def explain_styles(axes: Axes, first: bool) -> None:
    """Add to the legend what each kind of broken line on these axes means."""
    styles, said = {line.get_linestyle() for line in axes.lines}, axes.get_legend_handles_labels()
    meanings = {"--": "way back", "-.": "Vth", ":": "|Ig|"} if first else {":": "|Ig|"}
    for dashes, label in meanings.items():
        if dashes in styles and label not in said[1]:
            axes.plot([], [], color=GREY, ls=dashes, lw=1, label=label)


def _draw_arrow(axes: Axes, x: Floats, y: Floats, colour: Any) -> None:
    """Where the current is well on, and well past the middle, so that two arrows stay apart."""
    on = np.flatnonzero(np.isfinite(x) & (np.abs(y) > 0.1 * np.nan_to_num(np.abs(y)).max()))
    if on.size > 2:
        tail, head = on[int(0.75 * (on.size - 2))], on[int(0.75 * (on.size - 2)) + 1]
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 0, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (x[head], y[head]), (x[tail], y[tail]), arrowprops=arrow, size=15)


def _swept(curve: Curve) -> Floats:
    return without_overflows(curve.vd if is_output(curve) else curve.vg)


def without_overflows(values: Any) -> Floats:
    """Return the values without overflow markers, which would flatten the plot."""
    return np.where(np.abs(values) < _OVERFLOW, values, np.nan)
