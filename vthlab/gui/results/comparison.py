"""Several runs and files side by side, for the Compare tab. It runs off the GUI thread.

They become the `FileResult`s of a batch, so pairs, series, devices and the report follow the
rules of the command line.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.analysis import Series, compare, grouping
from vthlab.analysis.table import (
    Sheet,
    TableRow,
    result_row,
    series_sheets,
    sheet_of,
    with_lists_as_text,
)
from vthlab.batch.across import file_entries, look_across
from vthlab.batch.devices import devices_of
from vthlab.batch.job import Job
from vthlab.batch.one_method import agree, regime_of
from vthlab.batch.results import FileEntry, FileResult, FileSeries
from vthlab.batch.run_facts import run_facts
from vthlab.conditions import STEPPED
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.options import known_to
from vthlab.figures import Figure
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.reader import sample_name
from vthlab.gui.results.display import Request, evaluation_of
from vthlab.report.stress import StressRun, arrhenius_sets, stress_runs

log = logging.getLogger(__name__)

_ENERGY = Figure("activation_energy", "Activation energy", "eV", "eV")
_NO_THRESHOLD = "It has no threshold."


class Source(NamedTuple):
    """A finished run or an opened file. `settings` and `started` are known only of our runs.

    Attributes:
        outputs: Its output curves, which for a file with both kinds are not in `request`.
        from_names: Whether it was read with the conditions in its name.
    """

    path: str
    title: str
    request: Request
    settings: Mapping[str, Any]
    started: datetime | None
    colour: str
    outputs: Sequence[Curve]
    from_names: bool


class Compared(NamedTuple):
    """One result, with the number of its source, its device's name and its line in the table."""

    source: int
    device: str
    entry: FileEntry
    row: TableRow


@dataclass
class Comparison:
    """`names` and `files` have one for each source. `problems` says why one has no results."""

    sources: Sequence[Source] = ()
    names: list[str] = field(default_factory=list)
    files: list[FileResult] = field(default_factory=list)
    results: list[Compared] = field(default_factory=list)
    series: list[FileSeries] = field(default_factory=list)
    stresses: list[StressRun] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def definition(self) -> str:
        """Return which method the results are by, for each regime that has its own."""
        sound = [one.entry for one in self.results if one.entry.result.status != "failed"]
        if len(methods := {entry.result.method for entry in sound}) < 2:
            return "".join(f"All by {method}." for method in methods)
        regimes = grouping.grouped(sound, regime_of)
        named = ((regime_of(own[0]), {entry.result.method for entry in own}) for own in regimes)
        return " ".join(f"{r.capitalize()}: {' and '.join(sorted(own))}." for r, own in named)

    def series_lines(self) -> list[tuple[str, str]]:
        """Return where each series comes from, and what it says."""
        lines = [(self.origin_of(one), str(one.analysis)) for one in self.series]
        for one in arrhenius_sets(self.stresses):
            energy = one.activation.of_shift
            text = _ENERGY.quoted(energy.value, energy.sigma)
            lines.append(
                (one.bias or "several", f"Activation energy of the shift: {text} {energy.note}")
            )
        return lines

    def origin_of(self, series: FileSeries) -> str:
        """Return the name of the one run that the series comes from, or "several"."""
        names = {source.path: name for source, name in zip(self.sources, self.names, strict=True)}
        return names[series.files[0]] if len(series.files) == 1 else "several"

    def alike(self) -> dict[str, list[TableRow]]:
        """Return the rows of fresh curves by their conditions, since only those share a mean."""
        fresh = [one for one in self.results if not one.entry.curves[0].stress_time]
        curves = [one.entry.curves[0] for one in fresh]
        points = {name: compare.set_point_numbers(curves, name) for name in STEPPED}
        differing = [name for name, numbers in points.items() if any(numbers)]
        found: dict[str, list[TableRow]] = {}
        for group in grouping.grouped(
            range(len(fresh)), lambda n: (*(p[n] for p in points.values()),)
        ):
            caption = ", ".join(compare.condition_captions(curves[group[0]], differing))
            found.setdefault(caption, []).extend(fresh[number].row for number in group)
        return found

    def sheets(self, figures: Sequence[str]) -> dict[str, Sheet]:
        """Return the tables that have rows."""
        spreads = {when: compare.spread_of(rows, figures) for when, rows in self.alike().items()}
        spread = [{**row, "conditions": when} for when, s in spreads.items() for row in s.rows]
        outputs = [row for file in self.files for row in file.output_rows()]
        series: list[tuple[str, Series]] = [
            ("; ".join(one.files), one.analysis) for one in self.series
        ]
        sheets = {"results": sheet_of(one.row for one in self.results)} if self.results else {}
        if spread:
            sheets["mean and spread"] = Sheet(tuple(spread[0]), spread)
        if outputs:
            sheets["output curves"] = sheet_of(map(with_lists_as_text, outputs))
        return sheets | series_sheets(series)


def comparison_of(
    sources: Sequence[Source], method: str | None, options: Mapping[str, Any]
) -> Comparison:
    """Return the sources by one method or, for None, each by what was chosen for it."""
    found = Comparison(sources, _names(sources))
    requests = [source.request for source in sources]
    if method:
        requests = [replace(one, method=method, options=options, windows={}) for one in requests]
    try:
        _fill(found, requests)
    except InputError as error:
        found.problems.append(str(error))
    except Exception as error:  # Else the comparison before would stay on show as if it were this.
        log.exception("The comparison failed.")
        return Comparison(sources, found.names, problems=[f"The comparison failed: {error!r}"])
    return found


def _fill(found: Comparison, requests: Sequence[Request]) -> None:
    transfer = [request for request in requests if not compare.is_output(request.curves)]
    ways = {(r.method, frozenset(known_to(r.method, r.options).items())) for r in transfer}
    method, options = "auto", dict[str, Any]()
    if len(ways) == 1 and not any(request.windows for request in transfer):
        method, shared = ways.pop()
        options = dict(shared)
    elif len(transfer) > 1:
        found.problems.append(
            "Their methods, options or fit ranges differ, so each keeps its own. "
            "To compare them, choose one Method above."
        )
    found.files = files = [*map(_file_of, found.sources, requests)]
    for file, request in zip(files, requests, strict=True):
        own = request.method, known_to(request.method, request.options), bool(request.windows)
        file.left_to_auto = own == ("auto", options, False)
    job = Job(None if method == "auto" else method, options, ReadArguments(), None, None)
    look_across(files, job, whole=True)
    # A selection is compared, whichever folders it lies in. A lone read-out follows its stress.
    voters = [file for file in files if not all(curve.stress_time for curve in file.curves)]
    agree(voters, options, method)
    devices = devices_of(files)
    owners = {entry.curves: device.name for device in devices for entry in device.entries}
    for number, file in enumerate(files):
        if not (file.entries or file.outputs):
            found.problems.append(f"{found.names[number]}: {file.error or file.remark}")
        for entry in file.entries:
            run = file.run.columns(entry.curves[0]) if file.run else {}
            source = {"file": file.file, "curve": entry.number, "sample": file.sample}
            row = result_row(entry.curves, entry.result, **source) | run
            found.results.append(Compared(number, owners.get(entry.curves, file.file), entry, row))
    # Those across files come first, since they are what the files were chosen together for.
    found.series = sorted((s for file in files for s in file.series), key=lambda s: not s.files[1:])
    found.stresses = [*stress_runs(devices)]


def _file_of(source: Source, request: Request) -> FileResult:
    path = Path(source.path)
    file = FileResult(source.path, [*request.curves], outputs=[*source.outputs])
    file.run, file.stack = run_facts(path), dict(request.stack)
    file.sample = sample_name(path, ReadArguments.parse(from_names=source.from_names))
    file.is_named_alone = bool(source.settings.get("sample"))
    if compare.is_output(request.curves):
        file.remark = _NO_THRESHOLD
        return file
    evaluation = evaluation_of(request)
    whole = [entry for entry in evaluation.entries if not request.cut_short(entry)]
    file_entries(whole, [file], note_pairs=not request.paired)
    file.series = [FileSeries([source.path], series) for series in evaluation.series]
    if request.aborted and not whole:
        file.remark = "It was aborted before it gave a threshold."
    return file


def _names(sources: Sequence[Source]) -> list[str]:
    """Return the samples' names if they tell the sources apart, and else their tests' too."""
    samples = [str(source.settings.get("sample") or "") for source in sources]
    names = samples if len(set(samples)) == len(samples) else [one.title for one in sources]
    named = zip(sources, samples, names, strict=True)
    return compare.file_labels([(one.path, sample and name) for one, sample, name in named])
