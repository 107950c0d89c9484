"""Results and series as flat rows in SI units, alike for the window, commands and notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from vthlab.analysis.merit import with_figures
from vthlab.analysis.series import Series
from vthlab.conditions import conditions_of
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.figures import FIGURES, SIGMA_SUFFIX

#: None stands for a value that is not known.
TableRow = dict[str, Any]

# The reader knows a saved table from a measurement by its first columns, so their order stays.
_FIRST = (
    *("series", "kind", "file", "curve", "vd", "vb", "temperature", "width", "length", "method"),
    *("vth", "sigma", "status", "reasons", "error", "window_low", "window_high"),
)
# The columns that releases wrote end with these. Those that were added since come after them.
_LAST = ("notes", "version")
_OF_RUN = ("date", "procedure", "set_point", "operator", "comment", "stress_gate", "stress_drain")
_ADDED = ("repeatability", "causes", "root_gm_max", "vd_saturation")


class Sheet(NamedTuple):
    """A table. A row may lack some of the columns, and the rows may come one at a time."""

    columns: Sequence[str]
    rows: Iterable[Mapping[str, Any]]


def sheet_of(rows: Iterable[Mapping[str, Any]]) -> Sheet:
    """Return results or series as a table with every column that any of them has."""
    listed = list(rows)
    return Sheet(in_column_order({name for row in listed for name in row}), listed)


def in_column_order(names: Iterable[str]) -> list[str]:
    """Return the source, conditions and threshold, the figures by name, notes, and the rest."""
    given = set(names)
    added = sorted(filter(_was_added, given))
    figures = sorted(given.difference(_FIRST, _LAST, _OF_RUN, added))
    return [name for name in (*_FIRST, *figures, *_LAST, *_OF_RUN, *added) if name in given]


def _was_added(name: str) -> bool:
    row = FIGURES.get(name.removesuffix(SIGMA_SUFFIX))
    if row and row.source == "result" and name.endswith(SIGMA_SUFFIX):
        return True
    return name in _ADDED or bool(row and row.source in ("device", "pair"))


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
