"""The plots on a device's page."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import to_hex

from vthlab.analysis import Drift, compare
from vthlab.analysis.merit import CurveMerit
from vthlab.analysis.swing import swing_curve
from vthlab.curve import Curve, Floats, held_gate
from vthlab.extraction import construction
from vthlab.extraction.numerics.arrays import Mask
from vthlab.figures import FIGURES
from vthlab.plots.axis_numbers import prefix_for
from vthlab.plots.canvas import BLUE, GREEN, GREY, ORANGE
from vthlab.plots.overlay import colours_for, without_overflows
from vthlab.report.document import Panel, Style, Trace
from vthlab.report.profile import Profile, bias_of

_MOST_CURVES, _MOST_MARKS = 10, 70
_LIGHT_GREY = "#b5b5b5"
_SLOPES = {"gm_max": "gm", "root_gm_max": "d√Id/dVg"}
# The swing grows without bound at threshold, so its plot ends at this many medians.
_SWING_MEDIANS = 4


def device_panels(profile: Profile) -> Iterator[Panel]:
    """Yield each plot that the device has the curves for."""
    if profile.sweeps:
        yield _transfer(profile)
    if profile.merits:
        yield from _construction(profile)
        yield _mobility(profile.merits)
        yield from _swing(profile.merits)
    if profile.output:
        yield _output(profile)
    if drifts := [series for series in profile.device.series if isinstance(series, Drift)]:
        yield drift_panel([("", drift) for drift in drifts], with_recovery=True)
    else:
        yield from _thresholds(profile)


def colours(count: int, stepped: bool = False) -> list[str]:
    """Return the colours of `colours_for` as `#rrggbb`."""
    return [to_hex(colour) for colour in colours_for(count, stepped)]


def legs(x: Floats, y: Floats, colour: str, label: str) -> Iterator[Trace]:
    """Yield a sweep with its way back dashed."""
    y = without_overflows(y)
    for leg in compare.legs_of(x):
        style: Style = "dashed" if leg.way_back else "line"
        yield Trace(x[leg.rows], y[leg.rows], colour, "" if leg.way_back else label, style)


def _with_bars(
    x: Floats, y: Floats, sigma: Floats, colour: str, label: str, style: Style
) -> list[Trace]:
    """Return the bars from y − σ to y + σ as one broken line, and the points."""
    gaps = np.full(x.size, np.nan)
    ends = np.column_stack([y - sigma, y + sigma, gaps]).ravel()
    return [Trace(x.repeat(3), ends, colour, style="faint"), Trace(x, y, colour, label, style)]


def drift_panel(drifts: Sequence[tuple[str, Drift]], with_recovery: bool = False) -> Panel:
    """Return ΔVth against time for these (label, drift), each with its law where it was fitted."""
    panel = Panel("Shift under stress", "Time (s)", "ΔVth (V)", log_x=True)
    for (label, drift), colour in zip(drifts, colours(len(drifts)), strict=True):
        resting, fitted = np.isfinite(drift.recovery_time), np.array(drift.fitted)
        time = np.where(resting, drift.recovery_time, drift.stress_time)
        parts: list[tuple[Mask, str, str, Style]] = [
            (fitted, colour, label or "stress", "marks"),
            (~fitted & ~resting, colour, "", "hollow"),
        ]
        if with_recovery:
            parts.append((resting, GREEN, "recovery", "marks"))
        for chosen, ink, name, style in parts:
            if (at := chosen & (time > 0) & np.isfinite(drift.shift)).any():
                points = time[at], drift.shift[at], drift.shift_sigma[at]
                panel.traces += _with_bars(*points, ink, name, style)
        if drift.law and fitted.any():
            times = np.geomspace(time[fitted][0], time[fitted][-1], 30)
            panel.traces.append(Trace(times, drift.predict(times)[0], colour))
    return panel


def _spread_out(curves: Sequence[Curve], first: Sequence[Curve] = ()) -> list[Curve]:
    """Return these first, and as many of the others as a small plot can show."""
    others = [curve for curve in curves if curve not in first]
    count = min(len(others), _MOST_CURVES - len(first))
    return [*first, *(others[round(at)] for at in np.linspace(0, len(others) - 1, count))]


def _share(title: str, shown: Sequence[Curve], total: int) -> str:
    return title if len(shown) == total else f"{title}, {len(shown)} of {total}"


def _transfer(profile: Profile) -> Panel:
    every = list(dict.fromkeys(sweep.curve for sweep in profile.sweeps))
    curves = _spread_out(every, [merit.curve for merit in profile.merits])
    panel = Panel(_share("Transfer curves", curves, len(every)), "Vg (V)", "|Id| (A)", log_y=True)
    biases = [bias_of(curve) or "Id" for curve in every]
    for curve, colour in zip(curves, colours(len(curves)), strict=True):
        at = every.index(curve)
        again = biases[: at + 1].count(biases[at])  # Sweeps that are not drawn count too.
        label = biases[at] if again == 1 else f"{biases[at]} ({again})"
        panel.traces += legs(curve.vg, np.abs(curve.id), colour, label)
    if any(trace.style == "dashed" for trace in panel.traces):
        panel.traces.append(Trace([], [], GREY, "way back", "dashed"))
    if (gate := curves[0].ig) is not None:
        size = without_overflows(np.abs(gate))
        panel.traces.insert(0, Trace(curves[0].vg, size, GREY, "|Ig|", "dotted"))
    return panel


def _construction(profile: Profile) -> Iterator[Panel]:
    assert profile.main
    result = profile.main.result
    if not (built := construction(profile.main.given, result)) or not built.y.size:
        return
    low, high = built.limits or (built.y.min(), built.y.max())
    label, scale = built.label, 1.0
    if label.endswith("(A)") and not built.log:
        prefix, scale = prefix_for(high)
        label = label.replace("(A)", f"({prefix}A)")
    stride = built.x.size // _MOST_MARKS + 1
    ends, edges = scale * np.array([low, high]), np.array(result.window)
    line_x, line_y = built.line_x, built.line_y
    if line_x.size == 2 and not built.log:  # A line is cut where its points leave the plot.
        line_x, line_y = (np.linspace(one[0], one[1], 40) for one in (line_x, line_y))
    traces = [
        Trace(edges.repeat(2), [*ends, *ends[::-1]], GREY, "fit range", "band"),
        Trace(built.x[::stride], scale * built.y[::stride], BLUE, style="marks"),
        Trace(line_x, scale * line_y, ORANGE),
        Trace([result.vth] * 2, ends, GREEN, "Vth", "dashed"),
    ]
    title = f"Threshold by {result.method}"
    yield Panel(title, "Vg (V)", label, traces, log_y=built.log, y_limits=tuple(ends))


def _mobility(merits: Sequence[CurveMerit]) -> Panel:
    """Without Cox it shows the slope instead, which has one unit only for one curve."""
    curves = [(merit, merit.mobility_curve()) for merit in merits]
    mobilities = [(merit, one) for merit, one in curves if one.name.startswith("mobility")]
    shown = mobilities or curves[:1]
    top = max(float(np.max(one.value[one.holds], initial=one.value[-1])) for _, one in shown)
    figure = FIGURES[shown[0][1].name].suited_to(top)
    quantity = _SLOPES.get(figure.name, "Mobility")
    panel = Panel(f"{quantity} against Vg", "Vg (V)", f"{quantity} ({figure.shown_unit})")
    for merit, one in shown:
        colour = colours(2)[merits.index(merit)]
        value, sigma = figure.scale * one.value, figure.scale * one.sigma
        regime = "saturated" if merit.branch.saturated else "linear"
        vg, edge = one.vg[one.holds], np.stack([value + sigma, value - sigma])[:, one.holds]
        panel.traces += [
            Trace(one.vg, value, _LIGHT_GREY, "outside its regime"),
            Trace([*vg, *vg[::-1]], [*edge[0], *edge[1, ::-1]], colour, style="band"),
            Trace(vg, value[one.holds], colour, f"{regime} ± σ"),
        ]
    return panel


def _swing(merits: Sequence[CurveMerit]) -> Iterator[Panel]:
    figure = FIGURES["subthreshold_swing"]
    panel = Panel("Swing against Id", "|Id| (A)", figure.title, log_x=True)
    for merit, colour in zip(merits, colours(2), strict=False):
        current, swing = swing_curve(merit.branch)
        if current.size > 2:
            panel.traces.append(Trace(current, figure.scale * swing, colour, bias_of(merit.curve)))
    if panel.traces:
        swings = np.concatenate([trace.y for trace in panel.traces])
        panel.y_limits = (0, min(swings.max(), _SWING_MEDIANS * np.median(swings)))
        yield panel


def _output(profile: Profile) -> Panel:
    assert profile.output
    every = [member.curve for member in profile.output.members]
    curves = _spread_out(every)
    sizes = without_overflows(np.abs(np.concatenate([curve.id for curve in curves])))
    prefix, scale = prefix_for(np.nanmax(sizes, initial=0))
    panel = Panel(_share("Output curves", curves, len(every)), "Vd (V)", f"Id ({prefix}A)")
    for curve, colour in zip(curves, colours(len(curves)), strict=True):
        gate = held_gate(curve)
        label = "" if gate is None else f"{'Vg = ' if curve is curves[0] else ''}{gate:.3g} V"
        panel.traces += legs(np.asarray(curve.vd), scale * curve.id, colour, label)
    drawn = np.concatenate([trace.y for trace in panel.traces])
    if np.isfinite(drawn).any():
        panel.y_limits = np.nanmin(drawn), np.nanmax(drawn)
    for line in profile.output.lines:
        x, y = np.linspace(*line.vd, 30), scale * np.linspace(*line.id, 30)
        panel.traces.append(Trace(x, y, "#222222", "fits", "dotted"))
    return panel


def _thresholds(profile: Profile) -> Iterator[Panel]:
    """Yield Vth against what the device was stepped through, or else against the sweep's number."""
    method = profile.main.result.method if profile.main else ""
    sweeps = [one for one in profile.sweeps if one.result.method == method and one.result.window]
    curves = [sweep.curve for sweep in sweeps]
    name = next((name for name in compare.varying(curves) if name != "vd"), None)
    tracks = compare.tracks_along(curves, name) if name else []
    if not name and len(profile.repeats) > 2:
        sweeps = [one for one in sweeps if any(one is again for again in profile.repeats)]
        tracks = compare.tracks_along([sweep.curve for sweep in sweeps], None)
    if not (tracks := [track for track in tracks if track.x.size > 1]):
        return
    axis = compare.axis_for(name, tracks) if name else compare.ConditionAxis("Sweep")
    panel = Panel(f"Vth by {method}", axis.title, "Vth (V)", log_x=axis.log)
    for track, colour in zip(tracks, colours(len(tracks)), strict=True):
        results = [sweeps[number].result for number in track.numbers]
        vth, sigma = np.array([(result.vth, result.sigma) for result in results]).T
        ok, x = np.array([result.status == "ok" for result in results]), axis.scale * track.x
        panel.traces += _with_bars(x[ok], vth[ok], sigma[ok], colour, track.label, "marks")
        if not ok.all():
            panel.traces += _with_bars(x[~ok], vth[~ok], sigma[~ok], colour, "doubtful", "hollow")
    yield panel
