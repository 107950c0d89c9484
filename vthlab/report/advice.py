"""A pattern that makes several files one device, where their names alone do not settle it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from vthlab.batch.devices import devices_of
from vthlab.batch.results import FileResult
from vthlab.files.path_conditions import named_conditions
from vthlab.support.wording import counted

_BY_FOLDER = "{sample}/"
# A joint and the letters after it, as `_run` in d1_run2.
_LATER_WORD = re.compile(r"(?<=[^\W_])[-_ ][A-Za-z]+")
_MOST_TRIED = 3


def one_file_each_remark(files: Sequence[FileResult]) -> str:
    """Return a warning for files that each count as a device, with a pattern that was tried."""
    remark = (
        "Each file counts as a device, as nothing in the names joins them. If some are sweeps of "
        "one device, the spread is not that of devices"
    )
    for pattern in _patterns(files):
        names = _devices_by(pattern, files)
        if 0 < len(names) < len(files):
            devices = f"{counted(len(names), 'device')}, {'such as ' if names[1:] else ''}"
            return f'{remark}: --from-names "{pattern}" gives {devices}{names[0]}.'
    return f"{remark}: --from-names takes a pattern whose {{sample}} names the device."


def _patterns(files: Sequence[FileResult]) -> Iterator[str]:
    """Yield patterns that end the device's name at a word that all files have, then its folder."""
    first, *others = (_LATER_WORD.findall(Path(file.file).stem) for file in files)
    shared = [word for word in first if all(word in own for own in others)]
    yield from (f"{{sample}}{word}*" for word in reversed(shared[:_MOST_TRIED]))
    yield _BY_FOLDER


def _devices_by(pattern: str, files: Sequence[FileResult]) -> list[str]:
    """Return the devices' names under this pattern, or none if it misses a file."""
    samples = [named_conditions(Path(file.file), pattern).sample for file in files]
    if not all(samples):
        return []
    named = [
        replace(file, sample=sample, is_named_alone=True)
        for file, sample in zip(files, samples, strict=True)
    ]
    return [device.name for device in devices_of(named)]
