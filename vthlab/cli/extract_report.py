"""What `vthlab extract` prints and writes, one file at a time."""

import json
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from vthlab.analysis.table_files import held_remark
from vthlab.batch.export import VERSION, results_table
from vthlab.batch.extraction import NEIGHBOURS
from vthlab.batch.results import FileResult
from vthlab.cli import output
from vthlab.cli.extract_lines import Footnotes, file_text, indented, is_about_names
from vthlab.cli.extract_plots import BatchPlots
from vthlab.cli.extract_summary import BatchSummary


class BatchPrinter:
    """Prints, counts and tabulates the results as they pass, and keeps none.

    Args:
        brief: The results go only to the table, and the summary speaks for them.
        several: There is more than one file, so a note may recur.
    """

    def __init__(self, json: bool, plots: BatchPlots, *, brief: bool, several: bool) -> None:
        self._footnotes = Footnotes(numbered=several)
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
                self._say_why_unused(file)
                if document:
                    document.add(file)
                elif not self._brief:
                    print(file_text(file, self._footnotes), end="")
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
        notes = (note for curve in file.curves for note in curve.notes if is_about_names(note))
        self._names_note = self._names_note or next(notes, "")

    def _say_why_unused(self, file: FileResult) -> None:
        if file.error:
            output.print_error(f"{file.file}: {file.error}")
        if file.remark and not file.outputs:
            self._say(f"{file.file}\n{indented(file.remark)}\n")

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
