"""The wafer report as one HTML file that needs nothing else, and the charts that it draws."""

import base64
import hashlib
import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any, TextIO

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from vthlab.curve import Curve
from vthlab.extraction import Threshold, construction
from vthlab.plots.wafer_map import usual_range

Chart = dict[str, Any]
_MOST_POINTS = 250


def write_page(file: TextIO, **content: Any) -> None:
    templates = files("vthlab.plots") / "templates"
    page, script = ((templates / name).read_text("utf-8") for name in ("wafer.html", "wafer.js"))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    # The page's policy lets only this one script run.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    file.writelines(
        environment.from_string(page).generate(script=script, script_hash=digest, **content)
    )


def series(style: str, x: ArrayLike, y: ArrayLike) -> dict[str, Any]:
    """`style` is points, bars or fit."""
    return {"style": style, "x": _rounded(np.ravel(x)), "y": _rounded(np.ravel(y))}


def chart(title: str, x: str, y: str, *shown: dict[str, Any], **extras: Any) -> Chart:
    """`extras`: log, marks (on x), window (on x), limits (of y)."""
    return {"title": title, "x": x, "y": y, "series": shown, "marks": [], **extras}


def histogram(values: Sequence[float], limits: Iterable[float | None]) -> Chart:
    """Far outliers and far limits would squeeze the rest into one bar, so they are left out."""
    low, high = usual_range(np.array(values))
    bins = min(max(round(math.sqrt(len(values)) * 1.3), 5), 40)
    counts, edges = np.histogram(values, bins, (low, high))
    outline_y = np.column_stack([0 * counts, counts, counts, 0 * counts])
    outline_x = np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]])
    near = [at for at in limits if at is not None and 2 * low - high <= at <= 2 * high - low]
    beyond = len(values) - counts.sum()
    title = "Histogram" + ", limits dashed" * bool(near) + f" ({beyond} beyond it)" * bool(beyond)
    return chart(title, "Vth (V)", "dies", series("bars", outline_x, outline_y), marks=near)


def site_charts(curves: Sequence[Curve], result: Threshold) -> list[Chart]:
    """The method's construction, then the current on a logarithmic axis."""
    marks = [result.vth] if math.isfinite(result.vth) else []
    measured = [series("points", _thinned(curve.vg), _thinned(curve.id)) for curve in curves]
    charts = [chart("Drain current", "Vg (V)", "|Id| (A)", *measured, log=True, marks=marks)]
    if drawn := construction(curves, result):
        fit = chart(
            f"Fit by {result.method}, Vth dashed",
            "Vg (V)",
            drawn.label,
            series("points", _thinned(drawn.x), _thinned(drawn.y)),
            series("fit", drawn.line_x, drawn.line_y),
            log=drawn.log,
            limits=drawn.limits,
            window=result.window,
            marks=marks,
        )
        charts.insert(0, fit)
    return charts if curves else []


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: values.size // _MOST_POINTS + 1]


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values.tolist()]
