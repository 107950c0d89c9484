"""Which files belong together: those of one device, and those of one design at several lengths."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from vthlab.analysis import grouping
from vthlab.analysis.length.fit import FEWEST_LENGTHS
from vthlab.curve import Curve
from vthlab.files.path_conditions import without_conditions, without_length

_CONDITION_IN_NAME = re.compile(
    r"(?i)(?<![a-z])(?:(?:t|temp|v[db]g?s?)[_=]?[-+m]?[\d.p]+(?:[kc]|m?v)?"
    r"|[-+]?[\d.p]+ ?(?:[kc]|m?v)|lin(?:ear)?|sat(?:urat(?:ion|ed))?)(?![a-z])|[\W_]"
)
_BARE_LENGTH = re.compile(r"(?i)(?<![a-z])\d[\d.p]* ?[nuµ]m(?![a-z])")


class _File(Protocol):
    file: str
    curves: list[Curve]
    sample: str | None
    is_named_alone: bool


F = TypeVar("F", bound=_File)


def same_device_sets(files: list[F], by_folder: bool, whole: bool) -> Iterator[list[F]]:
    """Yield the files of each sample, or of none, that may be one device. Two samples never are."""
    for own in grouping.grouped(files, lambda file: file.sample):
        is_all = len(own) == len(files) and whole
        is_one = bool(own[0].sample) and all(file.is_named_alone for file in own)
        yield from _alike_in_name(own, by_folder, whole=is_all or is_one)


def _alike_in_name(files: list[F], by_folder: bool, whole: bool) -> Iterator[list[F]]:
    """Yield the files whose names differ only in conditions, or all if they are all there is."""
    keys: list[Callable[[F], Hashable]] = [lambda file: _device_name(file.file)]
    if by_folder:
        keys.append(lambda file: Path(file.file).parent)
    for key in keys:
        left = []
        for group in grouping.grouped(files, key):
            if len(group) > 1 and grouping.may_be_one_device([file.curves for file in group]):
                yield group
                whole = False
            else:
                left += group
        files = left
    if whole and len(files) > 1 and grouping.may_be_one_device([file.curves for file in files]):
        yield files


def length_sets(files: list[F], whole: bool) -> Iterator[list[F]]:
    """Yield the files of one folder whose names differ only in numbers, and which differ in length.

    Folders named by a length count as one. Files with unlike names are a set only if no size
    recurs, and they are all there is or span three lengths.
    """
    sized = [file for file in files if any(curve.length for curve in file.curves)]
    for folder in grouping.grouped(sized, lambda file: _design_name(str(Path(file.file).parent))):
        found = [
            design
            for alike in grouping.grouped(folder, _letters_of_name)
            for design in _by_die(alike)
            if _count_lengths(design) > 1
        ]
        fewest = 2 if whole and len(folder) == len(files) else FEWEST_LENGTHS
        if not (found or _has_repeats(folder)) and _count_lengths(folder) >= fewest:
            found = [folder]
        yield from found


def _by_die(files: list[F]) -> list[list[F]]:
    """Where sizes recur, as in die1_L5 and die2_L5, each name that has its own series is one."""
    if not _has_repeats(files):
        return [files]
    dies = grouping.grouped(files, lambda file: _design_name(Path(file.file).name))
    return dies if any(_count_lengths(die) > 1 for die in dies) else [files]


def _device_name(name: str) -> str:
    return _CONDITION_IN_NAME.sub("", without_conditions(name))


def _design_name(name: str) -> str:
    return _device_name(_BARE_LENGTH.sub("", without_length(name)))


def _letters_of_name(file: _File) -> str:
    return re.sub(r"\d", "", _design_name(Path(file.file).name))


def _has_repeats(files: Sequence[_File]) -> bool:
    return grouping.has_repeats([file.curves for file in files])


def _count_lengths(files: Sequence[_File]) -> int:
    return len({curve.length for file in files for curve in file.curves} - {None})
