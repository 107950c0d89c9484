"""`vthlab.evaluate`: thresholds and series, with the tables and plots that a notebook wants.

pandas and matplotlib load only when a table or a plot is asked for.
"""

import html
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vthlab.analysis import evaluate as engine
from vthlab.analysis.series import as_curves
from vthlab.analysis.table import Sheet, result_row, series_sheets, sheet_of
from vthlab.analysis.table_files import TABLE_FORMATS, save_tables
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.units import parse_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_TEXT_COLUMNS = {"file", "kind", "method", "status", "reasons", "notes"}
_NEVER_EMPTY = ("curve", "method", "vth", "sigma", "status")


class Findings(engine.Evaluation):
    """The `results` and `series` of some curves. It shows as a table in a notebook."""

    def to_frame(self, table: str = "results") -> "DataFrame":
        """Return a flat table in SI units: a row per result, with its conditions and figures.

        Args:
            table: Or "series" for a row per series, or "series points" for their thresholds.
        """
        import pandas

        if table not in ("results", "series", "series points"):
            raise InputError(f"table is 'results', 'series' or 'series points', not {table!r}.")
        columns, rows = self._sheets().get(table, Sheet((), ()))
        frame = pandas.DataFrame(list(rows), columns=list(columns))
        unknown = [
            name for name in columns if name not in _TEXT_COLUMNS and frame[name].isna().all()
        ]
        return frame.astype(dict.fromkeys(unknown, float))

    def save(self, path: str | Path) -> list[Path]:
        """Return the files written: an xlsx workbook, or a CSV file for each table."""
        if Path(path).suffix.lower() not in TABLE_FORMATS:
            raise InputError(f"A table's name must end in .csv or .xlsx, unlike {str(path)!r}.")
        sheets = self._sheets()
        results = sheet_of({"file": None, **row} for row in sheets["results"].rows)
        return save_tables(path, sheets | {"results": results})

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        labels: Sequence[str] | None = None,
        log: bool | None = None,
        gate_current: bool = True,
    ) -> "Figure":
        """Return a figure of the curves with their thresholds, on `ax` or on new axes.

        The arguments are those of `vthlab.plots.draw_curves`.
        """
        from vthlab.plots.canvas import pyplot_axes
        from vthlab.plots.overlay import draw_curves

        curves = list(dict.fromkeys(as_curves(entry.curves for entry in self.entries)))
        if not curves:
            raise InputError("There are no results to plot.")
        if ax is None:
            ax = pyplot_axes(both=log is None)
        return draw_curves(
            curves, ax, labels=labels, log=log, gate_current=gate_current, marks=self.entries
        )

    def __repr__(self) -> str:
        if len(self.entries) == 1:
            results = str(self.results[0])
        else:
            counts = Counter(result.status for result in self.results)
            results = ", ".join(f"{n} {status}" for status, n in counts.items()) or "no results"
        kinds = ", ".join(dict.fromkeys(series.kind for series in self.series))
        return f"<Findings: {results}; series: {kinds}>" if kinds else f"<Findings: {results}>"

    def _repr_html_(self) -> str:
        frame = self.to_frame()
        brief = frame.loc[:, : "reasons" if self.entries else None].dropna(axis=1, how="all")
        table = brief.to_html(index=False, max_rows=30, na_rep="", float_format="{:.5g}".format)
        return table + "".join(f"<p>{html.escape(str(one))}</p>" for one in self.series[:10])

    def _sheets(self) -> dict[str, Sheet]:
        curves = dict.fromkeys(as_curves(entry.curves for entry in self.entries))
        numbers = {curve: number for number, curve in enumerate(curves, 1)}
        rows = [result_row(*entry, curve=numbers[entry.curves[0]]) for entry in self.entries]
        results = sheet_of(rows) if rows else Sheet(_NEVER_EMPTY, [])
        return {"results": results} | series_sheets((None, series) for series in self.series)


def evaluate(
    curves: Curve | Iterable[Curve | Sequence[Curve]],
    method: str = "auto",
    *,
    t_ox: float | str | None = None,
    t_box: float | str | None = None,
    **options: Any,
) -> Findings:
    """Return the threshold of each curve, and every series that the curves hold.

    Args:
        curves: An item of two curves is a pair, and gets one result.
        method: A method; "auto", which gives the linear curves one method and the saturated
            ones another; or "all", which gives a result by each method that applies.
        t_ox: Front oxide thickness for a back-gate family, in metres or as a text such as "31nm".
        t_box: Buried oxide thickness, likewise.
        options: The method's options, such as `current="100nA"`.
    """
    t_ox, t_box = (parse_quantity(t, "m") if isinstance(t, str) else t for t in (t_ox, t_box))
    return Findings(**vars(engine.evaluate(curves, method, t_ox=t_ox, t_box=t_box, **options)))
