"""A wafer's or a lot's report as an HTML file that loads nothing else, and the charts it draws."""

import base64
import hashlib
import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from vthlab.curve import Curve
from vthlab.extraction import Threshold, construction
from vthlab.plots import wafer_map
from vthlab.support.writing import save_file

Chart = dict[str, Any]
_MOST_POINTS, _POINTS_OF_A_FIT = 250, 60
#: The curves of one site share so many points, so that a large family does not swell the page.
_MOST_POINTS_OF_A_SITE, _FEWEST_POINTS = 1200, 30


def write_page(path: Path, kind: Literal["wafer", "lot"], **content: Any) -> Path:
    """Fill that template, and return where the page is saved."""
    script = "\n".join(_template(f"{name}.js") for name in ("charts", "maps", kind))
    # The page's policy lets only this one script run.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    colours = {
        "values": wafer_map.shades(wafer_map.VALUE_COLOURS),
        "signed": wafer_map.shades(wafer_map.SIGNED_COLOURS),
        "bins": wafer_map.BIN_COLOURS,
        "no_value": wafer_map.NO_VALUE,
        "not_measured": wafer_map.NOT_MEASURED,
    }
    content["data"] |= {"colours": colours}
    page = _environment().get_template(f"{kind}.html")

    def write(draft: Path) -> None:
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(page.generate(script=script, script_hash=digest, **content))

    return save_file(path, write)


def _template(name: str) -> str:
    return (files("vthlab.plots") / "templates" / name).read_text("utf-8")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_template), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def trace(style: str, x: ArrayLike, y: ArrayLike, name: str = "") -> dict[str, Any]:
    """`style` is points, curve or fit. One that has a `name` is in the legend."""
    return {"style": style, "name": name, "x": rounded(np.ravel(x)), "y": rounded(np.ravel(y))}


def chart(title: str, x: str, y: str, *shown: dict[str, Any], **extras: Any) -> Chart:
    """`extras`: log, marks (on x), window (on x), limits (of y)."""
    return {"title": title, "x": x, "y": y, "series": shown, "marks": [], **extras}


def curve_charts(
    curves: Sequence[Curve], names: Sequence[str], vth: float, *, output: bool
) -> list[Chart]:
    """Return the chart of all these curves, each with its gate current."""
    most = max(min(_MOST_POINTS, _MOST_POINTS_OF_A_SITE // len(curves)), _FEWEST_POINTS)
    shown = []
    for curve, name in zip(curves, names, strict=True):
        x = np.broadcast_to(np.asarray(curve.vd) if output else curve.vg, curve.vg.shape)
        shown.append(trace("curve", _thinned(x, most), _thinned(curve.id, most), name))
        if curve.ig is not None:
            shown[-1]["gate"] = rounded(_thinned(curve.ig, most), 2)
    if output:
        return [chart("Output curves", "Vd (V)", "Id (A)", *shown)]
    marks = [vth] if math.isfinite(vth) else []
    return [chart("Drain and gate current", "Vg (V)", "|I| (A)", *shown, log=True, marks=marks)]


def fit_chart(curves: Sequence[Curve], result: Threshold, about: str = "") -> Chart | None:
    """Return the method's construction, if it has one."""
    if not (drawn := construction(curves, result)):
        return None
    return chart(
        f"Fit by {result.method}{about}, Vth dashed",
        "Vg (V)",
        drawn.label,
        trace("points", _thinned(drawn.x), _thinned(drawn.y)),
        trace(
            "fit",
            _thinned(drawn.line_x, _POINTS_OF_A_FIT),
            _thinned(drawn.line_y, _POINTS_OF_A_FIT),
        ),
        log=drawn.log,
        limits=drawn.limits,
        window=result.window,
        marks=[result.vth],
    )


def rounded(values: np.ndarray, digits: int = 5) -> list[float | None]:
    """Return them as short as a page needs, with None for NaN."""
    return [float(f"{one:.{digits}g}") if math.isfinite(one) else None for one in values.tolist()]


def _thinned(values: ArrayLike, most: int = _MOST_POINTS) -> np.ndarray:
    """Evenly, and with both ends."""
    array = np.ravel(values)
    if array.size <= most:
        return array
    kept = np.linspace(0, array.size - 1, most).round().astype(int)
    return np.asarray(array[kept])
