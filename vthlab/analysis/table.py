"""Results and series as flat rows in SI units, alike for the window, commands and notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from vthlab.analysis.merit import with_figures
from vthlab.analysis.series import Series
from vthlab.conditions import conditions_of
from vthlab.curve import Curve
from vthlab.extraction import Threshold

#: None stands for a value that is not known.
TableRow = dict[str, Any]

# The reader knows a saved table from a measurement by its first columns, so their order stays.
_FIRST = (
    *("series", "kind", "file", "curve", "vd", "vb", "temperature", "width", "length", "method"),
    *("vth", "sigma", "status", "reasons", "error", "window_low", "window_high"),
)
# Releases wrote these next, in order of name. Any other column comes last, so this never grows.
_RELEASED = frozenset(
    """
    alpha alpha_sigma amplitude amplitude_sigma back_current back_knee body_factor
    body_factor_sigma contact_resistance contact_resistance_from_theta
    contact_resistance_from_theta_sigma contact_resistance_high contact_resistance_low
    contact_resistance_sigma coupling coupling_sigma criterion_current dibl dibl_sigma exponent
    exponent_sigma film_thickness film_thickness_from_slope film_thickness_from_slope_sigma
    film_thickness_sigma final_shift final_shift_sigma fitted front_knee gain_factor gamma
    gamma_sigma gate_current_max gm_change gm_change_sigma gm_max gm_shelf hysteresis intercept k
    k_spread law m m_sigma misfit mobility mobility_linear mobility_prefactor
    mobility_prefactor_linear mobility_prefactor_saturated mobility_saturation mobility_sigma
    off_current on_current on_off_ratio overdrive parallel points recovered recovered_sigma
    recovery_time regions resistance roll_off roll_off_sigma sample saturation saturation_sigma
    series_resistance sheet_resistance sheet_resistance_sigma shift shift_sigma sign slope
    slope_sigma smoothing stack_method stress_time subthreshold_swing swing_change
    swing_change_sigma tangent_slope tau tau_sigma theta vb_accumulated vb_accumulated_sigma
    vb_inverted vb_inverted_sigma vg_at_peak vth_0 vth_300 vth_300_sigma vth_accumulated
    vth_accumulated_sigma vth_discrete vth_high vth_inverted vth_inverted_sigma vth_low vth_return
    vth_sat vth_uncorrected
    """.split()  # noqa: SIM905 (as a list it would take a hundred lines)
)
_LAST_RELEASED = ("notes", "version")
_OF_RUN = ("date", "procedure", "set_point", "operator", "comment", "stress_gate", "stress_drain")
_ORDER = (*_FIRST, *sorted(_RELEASED), *_LAST_RELEASED, *_OF_RUN)


class Sheet(NamedTuple):
    """A table. A row may lack some of the columns, and the rows may come one at a time."""

    columns: Sequence[str]
    rows: Iterable[Mapping[str, Any]]


def sheet_of(rows: Iterable[Mapping[str, Any]]) -> Sheet:
    """Return results or series as a table with every column that any of them has."""
    listed = list(rows)
    return Sheet(in_column_order({name for row in listed for name in row}), listed)


def in_column_order(names: Iterable[str]) -> list[str]:
    """Return the released columns in their order, then a run's facts, then the rest by name."""
    given = set(names)
    return [name for name in _ORDER if name in given] + sorted(given.difference(_ORDER))


def result_row(curves: Sequence[Curve], result: Threshold, **source: Any) -> TableRow:
    """Return a result with its conditions and figures. `source` adds columns, such as `file`."""
    result, notes = with_figures(curves, result), [*curves[0].notes, *result.notes]
    return flattened(conditions_of(curves[0]) | result.as_dict() | {"notes": notes} | source)


def flattened(result: Mapping[str, Any]) -> TableRow:
    """Return a result as JSON holds it, with a column for each figure and end of the fit range."""
    row = {name: value for name, value in result.items() if name not in ("params", "window")}
    row["window_low"], row["window_high"] = result["window"] or (None, None)
    return {**result["params"], **with_lists_as_text(row)}


def series_row(series: Series, number: int, file: str | None = None) -> TableRow:
    """Return the figures of a series, such as its slope, with the conditions that were held."""
    figures = {k: v for k, v in series.as_dict().items() if not isinstance(v, list | dict)}
    source = {"series": number, "file": file}
    return source | figures | {"points": len(series.results), "reasons": " ".join(series.reasons)}


def series_point_rows(series: Series, number: int, file: str | None = None) -> list[TableRow]:
    """Return each threshold of a series, with all that the series holds for that point."""
    count = len(series.results)
    along = {
        name: values
        for name, values in series.as_dict().items()
        if isinstance(values, list) and len(values) == count and name not in ("results", "reasons")
    }
    shared = {"series": number, "kind": series.kind, "file": file, **series.fixed}
    return [
        shared
        | {name: values[at] for name, values in along.items() if not isinstance(values[at], dict)}
        | {name: result.as_dict()[name] for name in ("method", "vth", "sigma", "status")}
        for at, result in enumerate(series.results)
    ]


def series_sheets(found: Iterable[tuple[str | None, Series]]) -> dict[str, Sheet]:
    """Return the tables "series" and "series points" of these (files, series), if there are any."""
    numbered = [(series, number, file) for number, (file, series) in enumerate(found, 1)]
    if not numbered:
        return {}
    return {
        "series": sheet_of(series_row(*one) for one in numbered),
        "series points": sheet_of(row for one in numbered for row in series_point_rows(*one)),
    }


def with_lists_as_text(row: Mapping[str, Any]) -> TableRow:
    """Return the row with each list, as of reasons, as one text."""
    return {name: " ".join(cell) if isinstance(cell, list) else cell for name, cell in row.items()}
