"""Find every series that a list of curves holds."""

from collections.abc import Iterable, Sequence
from typing import Any

from vthlab.analysis import series
from vthlab.analysis.back_gate import analyze_back_gate
from vthlab.analysis.body_effect import analyze_body_effect
from vthlab.analysis.drain_bias import analyze_dibl
from vthlab.analysis.film import check_stack
from vthlab.analysis.temperature import analyze_temperature
from vthlab.curve import Curve
from vthlab.extraction import METHODS, check_options


def analyze_series(
    curves: Iterable[Curve | Sequence[Curve]],
    method: str = "auto",
    *,
    t_ox: float | None = None,
    t_box: float | None = None,
    **options: Any,
) -> list[series.Series]:
    """Analyse each temperature, back-gate, body-bias and drain-bias series of one device.

    Curves form a series when geometry and the other conditions agree. One in which fewer than two
    curves have a threshold is left out. DIBL always uses `constant-current`.
    """
    check_options(method, options)
    check_stack(t_ox, t_box)
    listed = series.as_curves(curves)
    found: list[series.Series] = []
    if method in METHODS and METHODS[method].needs_pair:
        for group in series.groups_along(listed, "temperature", "vd"):
            steps = series.set_points(group, "temperature")
            pairs = [step for step in steps if len(series.set_points(step, "vd")) > 1]
            if len(pairs) > 1:
                found.append(analyze_temperature(pairs, method, **options))
    else:
        for group in series.groups_along(listed, "temperature"):
            found.append(analyze_temperature(group, method, **options))
        for group in series.groups_along(listed, "vb"):
            if (
                t_ox
                or t_box
                or (method in METHODS and METHODS[method].for_soi)
                or _is_insulated(group)
            ):
                found.append(analyze_back_gate(group, t_ox, t_box, method, **options))
            else:
                found.append(analyze_body_effect(group, method, **options))
    for group in series.groups_along(listed, "vd"):
        found.append(analyze_dibl(group, options.get("current")))
    return [one for one in found if sum(r.status != "failed" for r in one.results) > 1]


def _is_insulated(group: list[Curve]) -> bool:
    """A body junction would conduct under such a forward bias, or break down in reverse."""
    forward = series.device_sign(group) * series.values_of(group, "vb")
    return bool(forward.max() > 0.9 or forward.min() < -15)
