"""What the report shows of one site: its verdict, all its curves, and its figures."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from vthlab.analysis.compare import captions, is_output
from vthlab.conditions import CONDITIONS, condition
from vthlab.curve import Curve
from vthlab.extraction.result import format_volts
from vthlab.figures import FIGURES, SIGMA_SUFFIX, figure_named, in_order
from vthlab.plots.wafer_page import Chart, chart, curve_charts, fit_chart, trace
from vthlab.wafer.storage.record import Record
from vthlab.wafer.values import Value

#: The conditions along which one site can have a series, with the likeliest first.
_ALONG = ("stress_time", "recovery_time", "vb", "temperature")


def site_panel(record: Record, curves: Sequence[Curve]) -> dict[str, Any]:
    """Return the data from which a page's script draws the site."""
    result, taken = record.result, record.measurement
    found = "" if result.status == "failed" else f"Vth = {format_volts(result.vth, result.sigma)}, "
    details = [_figure_row(name, record.figures[name]) for name in in_order(record.figures)]
    details += [
        (f"{name.replace('_', ' ')} (SI)", f"{value:.4g}")
        for name, value in result.params.items()
        if name.removesuffix(SIGMA_SUFFIX) not in FIGURES
    ]
    if taken.temperature:
        details.append(("Temperature", f"{taken.temperature:.1f} K"))
    details += [
        ("Measured", f"{datetime.fromisoformat(taken.time):%Y-%m-%d %H:%M:%S}"),
        ("Touchdowns", str(taken.touchdown)),
    ]
    return {
        "verdict": f"{found}bin {record.bin:d}: {record.bin.label}",
        "reasons": record.reasons,
        "series": [one["text"] for one in record.findings.series],
        "charts": _charts(record, curves),
        "details": details,
    }


def _figure_row(name: str, found: Value) -> tuple[str, str]:
    figure = figure_named(name)
    text = figure.quoted(found.value, found.sigma)
    return figure.label, text if found.trusted else f"{text} (doubtful)"


def _charts(record: Record, curves: Sequence[Curve]) -> list[Chart]:
    if not curves:
        return []
    names, result = captions(curves), record.result
    charts = curve_charts(curves, names, result.vth, output=is_output(curves))
    shown = [(record.main_curves or range(len(curves)), result)]
    if len(record.main_curves) == 2:  # The saturated curve of a pair has a fit of its own.
        shown += [
            (numbers, one)
            for numbers, one, _ in record.findings.results
            if numbers == record.main_curves[1:]
        ]
    for numbers, one in shown:
        about = f" at {names[numbers[0]]}" if len(numbers) == 1 < len(curves) else ""
        if one.status != "failed" and (fit := fit_chart([curves[n] for n in numbers], one, about)):
            charts.append(fit)
    return charts + _threshold_charts(record, curves)


def _threshold_charts(record: Record, curves: Sequence[Curve]) -> list[Chart]:
    """Vth against each condition that the site steps."""
    size, charts = len(record.main_curves), []
    found = [(curves[n[0]], one) for n, one, _ in record.findings.results if len(n) == size]
    for name in _ALONG:
        known = [(condition(curve, name), one) for curve, one in found if one.status != "failed"]
        if name == "stress_time":
            known = [(c.stress_time, one) for c, one in found if c.recovery_time is None]
        points = [(x, one.vth, one.status) for x, one in known if x is not None]
        row = CONDITIONS[name]
        if points and max(points)[0] - min(points)[0] > row.tolerance[0]:
            shown = [
                trace("points", [x for x, _ in own], [vth for _, vth in own], status)
                for status in ("ok", "doubtful")
                if (own := [(x, vth) for x, vth, one in points if one == status])
            ]
            charts.append(chart("Threshold", row.axis_title, "Vth (V)", *shown))
    return charts
