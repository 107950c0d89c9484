"""Several runs and files side by side, for the Compare tab. It runs off the GUI thread."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

from vthlab.analysis import Series, compare
from vthlab.analysis.evaluate import Entry, entries_of
from vthlab.analysis.table import Sheet, TableRow, result_row, series_sheets, sheet_of
from vthlab.batch.across import series_among
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.options import known_to
from vthlab.gui.results.display import Request, evaluation_of, groups_of
from vthlab.procedures import KINDS

log = logging.getLogger(__name__)


class Source(NamedTuple):
    """A finished run or an opened file. `settings` and `started` are known only of our runs."""

    path: str
    request: Request
    settings: Mapping[str, Any]
    started: datetime | None
    colour: str


class Compared(NamedTuple):
    """One result, with the number of its source and its line in the table."""

    source: int
    entry: Entry
    row: TableRow


@dataclass
class Comparison:
    """`names` has one for each source. `problems` says why one has no results."""

    sources: Sequence[Source] = ()
    names: list[str] = field(default_factory=list)
    results: list[Compared] = field(default_factory=list)
    series: list[tuple[str, Series]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def overlay(self) -> tuple[list[Curve], list[str]]:
        """Return the curves and their labels. Output curves are shown only among themselves."""
        files = [(name, s.request.curves) for name, s in zip(self.names, self.sources, strict=True)]
        files = [file for file in files if not compare.is_output(file[1])] or files
        return [curve for _, curves in files for curve in curves], compare.curve_labels(files)

    def series_lines(self) -> list[tuple[str, str]]:
        """Return where each series comes from, and what it says."""
        names = {source.path: name for source, name in zip(self.sources, self.names, strict=True)}
        return [(names.get(files, "several"), str(series)) for files, series in self.series]

    def axes(self) -> dict[str, str | list[float]]:
        """Return what Vth can be plotted against: a condition, or a value for each result."""
        curves = [one.entry.curves[0] for one in self.results]
        sources = [self.sources[one.source] for one in self.results]
        found: dict[str, str | list[float]] = {
            CONDITIONS[name].label: name for name in compare.varying(curves)
        }
        shown = {CONDITIONS[name].label for name in CONDITIONS} | {"Back gate voltage"}
        for name, parameter in _numeric_settings().items():
            values = [source.settings.get(name) for source in sources]
            if None not in values and len(set(values)) > 1 and parameter.name not in shown:
                unit = f" ({parameter.units})" if parameter.units else ""
                found[parameter.name + unit] = values  # type: ignore[assignment]
        found["Run"] = [one.source + 1 for one in self.results]
        starts = [source.started for source in sources if source.started]
        if len(starts) == len(sources) and len(set(starts)) > 1:
            minutes = [(start - min(starts)).total_seconds() / 60 for start in starts]
            found["Time since the first run (min)"] = minutes
        return found

    def sheets(self, figures: Sequence[str]) -> dict[str, Sheet]:
        rows = [one.row for one in self.results]
        spread = compare.spread_of(rows, figures)
        return {"results": sheet_of(rows), "mean and spread": spread} | series_sheets(self.series)


def comparison_of(
    sources: Sequence[Source], method: str | None, options: Mapping[str, Any]
) -> Comparison:
    """Return the sources by one method or, for None, each by what was chosen for it."""
    found = Comparison(sources, _names(sources))
    requests = [
        replace(source.request, method=method, options=options, windows={})
        if method
        else source.request
        for source in sources
    ]
    try:
        _fill(found, requests)
    except InputError as error:
        found.problems.append(str(error))
    except Exception as error:  # Else the comparison before would stay on show as if it were this.
        log.exception("The comparison failed.")
        return Comparison(sources, found.names, problems=[f"The comparison failed: {error!r}"])
    return found


def _fill(found: Comparison, requests: Sequence[Request]) -> None:
    transfer = {n: r for n, r in enumerate(requests) if not compare.is_output(r.curves)}
    found.problems += [
        f"{name} holds output curves, which have no threshold."
        for number, name in enumerate(found.names)
        if number not in transfer
    ]
    voted = _voted_together([*transfer.values()])
    for number, request in transfer.items():
        source, evaluation = found.sources[number], evaluation_of(request)
        entries = [voted.get(entry.curves, entry) for entry in evaluation.entries]
        found.series += [(source.path, series) for series in evaluation.series]
        for entry in entries:
            if request.cut_short(entry):
                found.problems.append(f"{found.names[number]} was aborted before a threshold.")
                continue
            place = request.curves.index(entry.curves[0]) + 1
            row = result_row(*entry, file=source.path, curve=place)
            row["sample"] = source.settings.get("sample") or None
            found.results.append(Compared(number, entry, row))
    ways = {(r.method, frozenset(known_to(r.method, r.options).items())) for r in transfer.values()}
    if len(ways) == 1 and not any(request.windows for request in transfer.values()):
        method, options = ways.pop()
        files = {found.sources[n].path: request.curves for n, request in transfer.items()}
        across = series_among(files, method, dict(options))
        # They come first, since they are what the files were chosen together for.
        found.series[:0] = [("; ".join(paths), series) for paths, series in across]
    elif len(transfer) > 1:
        found.problems.append(
            "Series across these are not sought, since their methods, options or fit ranges "
            "differ. Choose one method above."
        )


def _voted_together(requests: Sequence[Request]) -> dict[tuple[Curve, ...], Entry]:
    """Return the results that were left to `auto`, all by one method for each regime."""
    free = [r for r in requests if r.method == "auto" and not r.windows]
    groups = [g for r in free if not known_to("auto", r.options) for g in groups_of(r)]
    return {entry.curves: entry for entry in entries_of(groups, "auto", {})}


def _names(sources: Sequence[Source]) -> list[str]:
    """Return the samples' names if they tell the sources apart, and else the files'."""
    samples = [str(source.settings.get("sample") or "") for source in sources]
    if all(samples) and len(set(samples)) == len(samples):
        return samples
    return compare.short_names([source.path for source in sources])


def _numeric_settings() -> dict[str, Any]:
    declared = {name: p for kind in KINDS.values() for name, p in kind.settings_for().items()}
    return {name: p for name, p in declared.items() if type(p.default) in (int, float)}
