"""The lines that `vthlab extract` prints for one file."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from vthlab.batch.results import FileEntry, FileResult
from vthlab.conditions import TIMES, captions_of, conditions_of
from vthlab.curve import Curve
from vthlab.extraction.result import format_volts
from vthlab.figures import at_a_glance, paper_figures
from vthlab.files.path_conditions import NAMES_WOULD_HELP

# A file with more results than this shows their thresholds, and leaves the rest to the table.
_MOST_WITH_FIGURES = 4
_NARROWEST_TERMINAL = 40
# Memory must not grow with the batch, so any further notes are printed in full each time.
_MOST_NUMBERED = 500
_UNDER_A_RESULT = " " * 6


class Footnotes:
    """Numbers each note where it is first printed, so that later files need only the number."""

    def __init__(self, numbered: bool) -> None:
        self._room = _MOST_NUMBERED if numbered else 0
        self._numbers: dict[str, int] = {}

    def sorted_out(self, notes: Iterable[str]) -> tuple[str, list[str]]:
        """Return a mark such as `[1, 4]` for those that were printed, and lines for the others."""
        earlier, lines = [], []
        for note in dict.fromkeys(notes):
            if note in self._numbers:
                earlier.append(self._numbers[note])
            elif len(self._numbers) < self._room:
                self._numbers[note] = len(self._numbers) + 1
                lines.append(f"[{self._numbers[note]}] {note}")
            else:
                lines.append(note)
        return str(sorted(earlier)) if earlier else "", lines

    def lines(self, notes: Iterable[str]) -> list[str]:
        """Return lines for the new notes, after one that refers to the others."""
        mark, lines = self.sorted_out(notes)
        return [f"See {mark} above.", *lines] if mark else lines


def file_text(file: FileResult, footnotes: Footnotes) -> str:
    """Return its name, thresholds, output figures and series, or nothing if it has none."""
    lines = list(_result_lines(file, footnotes)) if file.entries else []
    if file.output:
        figures, *remarks = str(file.output).splitlines()
        lines += [figures, *footnotes.lines(filter(None, [file.remark, *remarks]))]
    lines += [str(analysis) for files, analysis in file.series if len(files) == 1]
    own = "\n".join([file.file, *map(indented, lines)]) if lines else ""
    across = "\n".join(_lines_across_files(file))
    return "".join(f"{part}\n\n" for part in (own, across) if part)


def indented(text: str) -> str:
    """On a terminal, long lines break between words; in a pipe they stay whole."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    width, lines = max(width, _NARROWEST_TERMINAL), []
    for line in text.splitlines():
        hanging = " " * (len(line) - len(line.lstrip()) + 4)
        lines += textwrap.wrap(
            f"  {line}", width, subsequent_indent=hanging, break_on_hyphens=False
        )
    return "\n".join(lines)


def is_about_names(note: str) -> bool:
    """Return whether it recommends --from-names, which is said once for the whole batch."""
    return note.endswith(NAMES_WOULD_HELP)


def conditions_text(curves: Sequence[Curve], with_size: bool = False) -> str:
    """Return the conditions of a curve or a pair, such as `Vd 0.1 V and 10 V, 300 K`."""
    first = curves[0]
    parts = [f"Vd {' and '.join(map(_drain_text, curves))}"]
    if first.vb is not None:
        parts.append(f"Vb {first.vb:.4g} V")
    if first.temperature is not None:
        parts.append(f"{first.temperature:.5g} K")
    parts += captions_of(conditions_of(first, TIMES))
    if with_size and (size := _size_text(first)):
        parts.append(size)
    return ", ".join(parts)


def _drain_text(curve: Curve) -> str:
    if curve.vd is None:
        return "unknown"
    return "swept" if curve.fixed_vd is None else f"{curve.fixed_vd:.4g} V"


def _size_text(curve: Curve) -> str:
    return ", ".join(captions_of(conditions_of(curve, ("width", "length"))))


def _lines_across_files(file: FileResult) -> Iterator[str]:
    heading = None
    for files, analysis in file.series:
        if len(files) == 1:
            continue
        taken = "devices that differ only in length" if analysis.kind == "length" else "one device"
        if (files, taken) != heading:
            yield "\n    ".join([f"Across these files, taken as {taken}:", *files])
        heading = files, taken
        yield indented(str(analysis))


def _result_lines(file: FileResult, footnotes: Footnotes) -> Iterator[str]:
    """Yield what all results share, then a line for each, with what is its own below it."""
    entries = file.entries
    notes = [_notes_of(entry) for entry in entries]
    shared = [note for note in notes[0] if all(note in own for own in notes)]
    yield from footnotes.lines(shared)
    sizes = {_size_text(entry.curves[0]) for entry in entries}
    one_size = next(iter(sizes)) if len(sizes) == 1 else ""
    if device := ": ".join(filter(None, (file.sample, one_size))):
        yield device
    said = set(shared)
    for entry, row, own in zip(entries, _aligned_rows(entries, len(sizes) > 1), notes, strict=True):
        fresh = [note for note in own if note not in said and not note.startswith("From block")]
        said.update(fresh)
        mark, new_notes = footnotes.sorted_out(fresh)
        yield f"{row}  {mark}".rstrip()
        result = entry.result
        figures = [paper_figures(result.method, result.params)]
        if len(entries) <= _MOST_WITH_FIGURES:
            figures.append(at_a_glance(result.params, result.method))
        below = (*map(", ".join, figures), *result.reasons, *new_notes)
        yield from (_UNDER_A_RESULT + text for text in below if text)


def _notes_of(entry: FileEntry) -> list[str]:
    notes = (*entry.curves[0].notes, *entry.result.notes)
    return [note for note in notes if not is_about_names(note)]


def _aligned_rows(entries: Sequence[FileEntry], with_size: bool) -> Iterator[str]:
    rows = [
        (
            conditions_text(curves, with_size),
            result.method,
            f"Vth = {format_volts(result.vth, result.sigma)}",
            result.status,
        )
        for curves, result, _ in entries
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    is_numbered = len({entry.number for entry in entries}) > 1
    for entry, row in zip(entries, rows, strict=True):
        cells = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield f"{entry.number:>2}  {cells}" if is_numbered else cells
