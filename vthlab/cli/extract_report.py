"""What `vthlab extract` prints and writes, one file at a time."""

import json
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from vthlab.analysis.table_files import held_remark
from vthlab.batch.export import VERSION, results_table
from vthlab.batch.extraction import NEIGHBOURS
from vthlab.batch.results import FileEntry, FileResult
from vthlab.cli import output
from vthlab.cli.extract_plots import BatchPlots
from vthlab.cli.extract_summary import BatchSummary
from vthlab.cli.extract_wording import conditions_text, size_text
from vthlab.extraction.result import format_volts
from vthlab.figures import at_a_glance, paper_figures
from vthlab.files.path_conditions import NAMES_WOULD_HELP


class BatchPrinter:
    """Prints, counts and tabulates the results as they pass, and keeps none."""

    def __init__(self, json: bool, plots: BatchPlots, brief: bool) -> None:
        """With `brief`, the results go only to the table, and the summary speaks for them."""
        self._json, self._plots, self._brief = json, plots, brief
        self._tables: list[Path] = []
        self._names_note = ""
        self.summary = BatchSummary()

    def consume(self, results: Iterable[FileResult], csv: Path | None) -> None:
        with ExitStack() as stack:
            table = stack.enter_context(results_table(csv)) if csv else None
            document = stack.enter_context(_json_document()) if self._json else None
            for file in results:
                self._count(file)
                self._plots.add(file)
                if table:
                    table.add(file)
                if file.error:
                    output.print_error(f"{file.file}: {file.error}")
                if file.remark and not file.outputs:
                    self._say(f"{file.file}\n{_indented(file.remark)}\n")
                if document:
                    document.add(file)
                elif not self._brief:
                    _print_file(file)
        self._tables = table.paths if table else []
        if csv and not self._tables:
            self._say(f"No file gave a result, so {csv} is kept as it was.")
        elif csv and (remark := held_remark(csv, self._tables[0])):
            self._say(remark)

    def finish(self, with_methods: bool) -> None:
        if self._names_note:
            self._say(self._names_note)
        if self.summary.files > 1:
            self._say("\n".join(self.summary.lines(with_methods)))
        if self.summary.files > NEIGHBOURS:
            self._say(f"Methods and series are settled among {NEIGHBOURS} neighbours at a time.")
        for path in self._tables:
            self._say(f"Table: {path}")
        for line in self._plots.save():
            self._say(line)

    def _count(self, file: FileResult) -> None:
        self.summary.add(file)
        notes = (note for curve in file.curves for note in curve.notes if _is_about_names(note))
        self._names_note = self._names_note or next(notes, "")

    def _say(self, text: str) -> None:
        print(text, file=sys.stderr if self._json else sys.stdout)


class _JsonDocument:
    """One JSON object, printed as the results come; the other lists wait in temporary files."""

    def __init__(self, spools: dict[str, IO[str]]) -> None:
        self._lists = {"results": sys.stdout, **spools}
        self._counts = dict.fromkeys(self._lists, 0)

    def add(self, file: FileResult) -> None:
        series = [{"files": files, **analysis.as_dict()} for files, analysis in file.series]
        lists = {"results": file.rows(), "series": series, "outputs": file.output_rows()}
        for name, items in lists.items():
            for item in items:
                self._lists[name].write(_item(item, self._counts[name]))
                self._counts[name] += 1


def _item(item: dict[str, Any], before: int) -> str:
    return ("," if before else "") + "\n  " + json.dumps(item, allow_nan=False)


@contextmanager
def _json_document() -> Iterator[_JsonDocument]:
    with ExitStack() as stack:
        spools: dict[str, IO[str]] = {
            name: stack.enter_context(tempfile.TemporaryFile("w+", encoding="ascii"))
            for name in ("series", "outputs")
        }
        print(f'{{"version": {VERSION}, "results": [', end="")
        try:
            yield _JsonDocument(spools)
        finally:
            for name, spool in spools.items():
                print(f'\n], "{name}": [', end="")
                spool.seek(0)
                sys.stdout.writelines(spool)
            print("\n]}")


def _print_file(file: FileResult) -> None:
    lines = _result_lines(file.entries, file.sample)
    if file.output:
        lines += filter(None, [file.remark, str(file.output)])
    lines += [str(analysis) for files, analysis in file.series if len(files) == 1]
    if lines:
        print(file.file, _indented("\n".join(lines)), "", sep="\n")
    heading = None
    for files, analysis in file.series:
        if len(files) > 1:
            taken = (
                "devices that differ only in length" if analysis.kind == "length" else "one device"
            )
            if (files, taken) != heading:
                print(f"Across these files, taken as {taken}:", *files, sep="\n    ")
            heading = files, taken
            print(_indented(str(analysis)))
    if heading:
        print()


def _indented(text: str) -> str:
    """On a terminal, long lines break between words; in a pipe they stay whole."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    lines = []
    for line in text.splitlines():
        hanging = " " * (len(line) - len(line.lstrip()) + 4)
        lines += textwrap.wrap(
            f"  {line}", max(width, 40), subsequent_indent=hanging, break_on_hyphens=False
        )
    return "\n".join(lines)


def _result_lines(entries: list[FileEntry], sample: str | None) -> list[str]:
    """What all results share, said once; then a line for each, with what is its own below it."""
    notes = [[*entry.curves[0].notes, *entry.result.notes] for entry in entries]
    notes = [[note for note in own if not _is_about_names(note)] for own in notes]
    shared = [note for note in (notes or [[]])[0] if all(note in own for own in notes)]
    sizes = {size_text(entry.curves[0]) for entry in entries}
    cells = [
        (
            conditions_text(curves, with_size=len(sizes) > 1),
            result.method,
            format_volts(result.vth, result.sigma),
            result.status,
        )
        for curves, result, _ in entries
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    device = filter(None, [sample, *(sizes if len(sizes) == 1 else [])])
    lines = [*shared, *filter(None, [": ".join(device) if entries else ""])]
    said, is_numbered = set(shared), len({entry.number for entry in entries}) > 1
    for entry, row, own in zip(entries, cells, notes, strict=True):
        where, method, vth, status = (cell.ljust(w) for cell, w in zip(row, widths, strict=True))
        number = f"{entry.number:>2}  " if is_numbered else ""
        lines.append(f"{number}{where}  {method}  Vth = {vth}  {status}".rstrip())
        fresh = [note for note in own if note not in said and not note.startswith("From block")]
        said.update(fresh)
        result = entry.result
        glance = at_a_glance(result.params, result.method) if len(entries) <= 4 else []
        figures = map(", ".join, (paper_figures(result.method, result.params), glance))
        lines += [f"      {text}" for text in (*figures, *result.reasons, *fresh) if text]
    return lines


def _is_about_names(note: str) -> bool:
    """That note is printed once for the whole batch."""
    return note.endswith(NAMES_WOULD_HELP)
