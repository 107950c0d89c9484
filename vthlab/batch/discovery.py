"""The files that paths, folders and patterns stand for."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from vthlab.files.reader import measurement_path
from vthlab.support.windows import matching

_NEVER_DATA = re.compile(
    r"(?i)(?:readme|licen[cs]e|copying|notes?)(?:\.(?:txt|rst))?|[.~].*|thumbs\.db|.*\.(?:json|png"
    r"|svg|pdf|jpe?g|gif|tiff?|bmp|html?|md|toml|ya?ml|ini|py|ipynb|docx?|pptx?|part|lock|sqlite.*"
    r"|cmd|par|tcl|cir|sp|m)"
)
_USUALLY_DATA = re.compile(r"(?i).*\.(?:csv|tsv|txt|dat|mdm|lvm|xls.?|ods|mat)")


class Found(NamedTuple):
    """A file. Unless data are `expected` of it, it is no fault that it holds none.

    One that was not `named` by the user may also hold data of another kind.
    """

    path: str
    expected: bool
    named: bool = False


def find_files(paths: Iterable[str | os.PathLike[str]]) -> Iterator[Found]:
    """Folders are searched to any depth, in order of name. Windows' shells leave `*` to us."""
    for given in (os.fspath(path) for path in paths):
        if os.path.isdir(given):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            yield from _walk(given)
        elif os.path.lexists(given) or not (matches := _matches(given)):
            yield Found(given, expected=True, named=True)
        else:
            for match in matches:
                yield from _walk(match) if Path(match).is_dir() else _sift(match)


def without_companions(paths: Sequence[str]) -> list[str]:
    """Return the paths less the records and plots that a shell's `*` brings with the data."""
    given = set(map(Path, paths))
    return [
        path
        for path in paths
        if len(paths) == 1
        or not (is_never_data(path) and Path(path).is_file())
        or measurement_path(Path(path)) not in given
    ]


def without_overlaps(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Return the paths less those that come twice, or lie in a folder that is given too."""
    given: dict[Path, str] = {}
    for path in paths:
        given.setdefault(Path(os.path.abspath(path)), os.fspath(path))  # noqa: PTH100 (links stay)
    return [path for whole, path in given.items() if given.keys().isdisjoint(whole.parents)]


def is_never_data(path: str) -> bool:
    """Records, plots, documents, scripts, hidden files and the lock files of spreadsheets."""
    return _NEVER_DATA.fullmatch(Path(path).name) is not None


def _matches(pattern: str) -> list[str]:
    # ** lists the files of each folder itself.
    return [match for match in matching(pattern) if "**" not in pattern or not Path(match).is_dir()]


def _walk(top: str) -> Iterator[Found]:
    unreadable: list[OSError] = []
    for folder, folders, names in os.walk(top, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        names.sort()
        for name in names:
            yield from _sift(str(Path(folder, name)))
    for error in unreadable:
        yield Found(error.filename, expected=True)


def _sift(path: str) -> Iterator[Found]:
    is_special = Path(path).exists() and not Path(path).is_file()  # A pipe would block for good.
    if not (is_never_data(path) or is_special):
        yield Found(path, expected=_USUALLY_DATA.fullmatch(path) is not None)
