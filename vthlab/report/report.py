"""From files to a report: the one way for the terminal, the window and notebooks."""

import html
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from vthlab.analysis import grouping
from vthlab.analysis.swing import parse_window
from vthlab.analysis.table_files import remove_stale_tables, save_tables
from vthlab.batch import FileResult, extract_files
from vthlab.batch.discovery import without_overlaps
from vthlab.batch.export import check_table_path
from vthlab.batch.extraction import NEIGHBOURS
from vthlab.batch.one_method import agree, families
from vthlab.errors import InputError
from vthlab.report import numbers
from vthlab.report.contents import Contents
from vthlab.report.device_page import device_page
from vthlab.report.document import Paragraph, Section
from vthlab.report.groups import GroupKey, for_the_reader
from vthlab.report.html import html_of
from vthlab.report.summary_page import summary_blocks
from vthlab.report.wording import brief_lines, headline
from vthlab.support.writing import save_file
from vthlab.version import __version__

FORMATS = (".html", ".htm", ".pdf")

_Path = str | os.PathLike[str]
_Window = str | tuple[float | str, float | str]


class Report:
    """A page for each device, and a summary, from `make_report`. It shows itself in a notebook.

    Attributes:
        title: The heading of the summary. It may be changed before the report is saved.
    """

    def __init__(self, contents: Contents, title: str) -> None:
        self._contents, self.title = contents, title

    def save(self, path: _Path) -> Path:
        """Write one self-contained .html or .pdf file, and return its path."""
        path = check_report_path(path)
        if path.suffix.lower() == ".pdf":
            from vthlab.report.pdf import write_pdf

            return save_file(path, lambda draft: write_pdf(draft, self.title, self._sections()))
        return save_file(path, self._write_html)

    def save_tables(self, path: _Path) -> list[Path]:
        """Write the devices, their spread and the rest in SI units: one .xlsx, or .csv files."""
        path = Path(path)
        check_table_path(path, numbers.SHEETS)
        written = save_tables(path, numbers.sheets(self._contents))
        remove_stale_tables(path, numbers.SHEETS, written)
        return written

    def as_dict(self) -> dict[str, Any]:
        """Return every number in SI units, as `vthlab report --json` prints it."""
        return numbers.as_dict(self._contents)

    def __str__(self) -> str:
        return "\n".join(brief_lines(self._contents))

    def __repr__(self) -> str:
        return f"<Report: {headline(self._contents)}>"

    def _repr_html_(self) -> str:
        page = html.escape("".join(html_of(self.title, self._sections())))
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 700px; border: 0"></iframe>'

    def _sections(self) -> Iterator[Section]:
        made = Paragraph(f"Made on {date.today().isoformat()} by vthlab {__version__}.", "quiet")
        yield Section(self.title, [*summary_blocks(self._contents), made])
        for profile in self._contents.profiles:
            yield device_page(profile, self._contents.groups_of(profile))

    def _write_html(self, path: Path) -> None:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(html_of(self.title, self._sections()))


def make_report(
    paths: _Path | Iterable[_Path],
    method: str | None = None,
    *,
    group: str | int | None = None,
    swing_window: _Window | None = None,
    options: Mapping[str, Any] | None = None,
    on_file: Callable[[], object] = lambda: None,
    should_stop: Callable[[], bool] = lambda: False,
    from_names: bool | str = False,
    **read_arguments: Any,
) -> Report:
    """Return the report of the devices in these runs, files and folders.

    Args:
        paths: Files, folders and patterns. One that cannot be used is listed in the report.
        method: As for `extract`. None is what the window has kept for a file, what a run
            recorded, and else "auto", which gives like devices one method.
        group: What tells apart the groups to compare: "folder", "sample", a condition such as
            "temperature", the number of a word in the files' names, or a field of `from_names`.
        swing_window: The currents between which the swing is read, such as "10pA:1nA".
        options: The method's options.
        on_file: Called as each file is done.
        should_stop: Once it is true, the report is made of the files done so far.
        from_names: As for `read`. A pattern may have any other field, such as `{wafer}`.
        read_arguments: As for `read`, and `t_ox` and `t_box` for a back-gate family.

    Raises:
        InputError: An argument is wrong, or no file holds a curve.
    """
    if method == "all":
        raise InputError("A report takes one method. `extract --method all` compares them.")
    key = GroupKey.parse(group, from_names)
    window = None if swing_window is None else parse_window(swing_window)
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = list(
        extract_files(
            without_overlaps(listed),
            method,
            options=options,
            on_file=on_file,
            should_stop=should_stop,
            from_names=for_the_reader(from_names),
            **read_arguments,
        )
    )
    # A batch settles the method among neighbours, and among devices that were swept alike.
    read = [file for file in files if file.entries]
    if key.name:
        agree(read, options or {}, method)
    elif len(files) > NEIGHBOURS:
        for family in families(grouping.grouped(read, id)):
            agree(family, options or {}, method)
    made = _report(files, key, window)
    if ":" in str(read_arguments.get("cox")):
        made._contents.remarks.append(
            f"Cox is calculated from {read_arguments['cox']}, not measured."
        )
    return made


def report_of(
    files: Sequence[FileResult], *, group: str | None = None, swing_window: _Window | None = None
) -> Report:
    """Return the report of results as they are, such as those of `extract_files`.

    `group` and `swing_window` are as for `make_report`, and InputError is raised as there.
    """
    window = None if swing_window is None else parse_window(swing_window)
    return _report(files, GroupKey.parse(group, False), window)


def check_report_path(path: _Path) -> Path:
    """Return the path, or raise InputError if its suffix names no format of a report."""
    if (path := Path(path)).suffix.lower() not in FORMATS:
        raise InputError(f"A report's name must end in .html or .pdf, unlike {path.name!r}.")
    return path


def _report(
    files: Sequence[FileResult], key: GroupKey, window: tuple[float, float] | None
) -> Report:
    if not any(file.entries or file.outputs for file in files):
        why = next((f" {file.file}: {file.error}" for file in files if file.error), "")
        raise InputError(f"There is no curve to report on.{why}")
    contents = Contents(files, key, window)
    folders = [Path(file.file).resolve().parent.parts for file in files if file.curves]
    shared = os.path.commonprefix(folders)[1:]  # noqa: RUF071 (these are parts)
    return Report(contents, f"Device report: {shared[-1]}" if shared else "Device report")
