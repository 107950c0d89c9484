"""The groups that a report compares: by folder, sample, a condition, or a field of the name."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vthlab.analysis import grouping
from vthlab.analysis.series import set_points
from vthlab.batch.devices import Device, devices_of
from vthlab.batch.results import FileResult
from vthlab.conditions import CONDITIONS, captions_of, condition
from vthlab.errors import InputError

ALL, NO_VALUE = "all", "(no value)"
_OF_RUN = ("date", "operator", "stress_gate")
_FIELD = re.compile(r"\{(\w+)(?::[^{}]*)?\}")
_READER_FIELDS = (*CONDITIONS, "sample")

_LabelOf = Callable[[FileResult], str]


@dataclass(frozen=True)
class GroupKey:
    """What `--group` names.

    Attributes:
        pattern: The pattern for paths, whose fields may have any names.
    """

    name: str | None
    pattern: str | None

    @classmethod
    def parse(cls, key: str | int | None, from_names: bool | str) -> "GroupKey":
        """Raise InputError for a key that no file could have, before any is read."""
        name = None if key is None else str(key)
        pattern = from_names if isinstance(from_names, str) else None
        if name and (own := _FIELD.search(name)):
            return cls(own[1], name)
        fields = _FIELD.findall(pattern or "")
        known = ("folder", "sample", *CONDITIONS, *_OF_RUN)
        if name is None or name in (*known, *fields) or (name.isdecimal() and int(name)):
            return cls(name, pattern)
        raise InputError(
            f"Cannot group by {name!r}. Give {', '.join(known)}, the number of a word in the "
            "files' names, or a pattern with a field such as '{wafer}_*'."
        )

    def grouped(self, files: Sequence[FileResult]) -> tuple[list[Device], dict[str, list[Device]]]:
        """Return the devices, and each group's. A condition may put a device into several."""
        if self.name is None or self.name in CONDITIONS:
            devices = devices_of(files)
            return devices, _by_condition(devices, self.name) if self.name else {ALL: devices}
        label_of = self._label_of(files)
        if self.name == "sample":  # A sample in a pattern then holds several devices.
            files = [file if file.run else replace(file, is_named_alone=False) for file in files]
        devices = devices_of(files, apart=label_of)
        groups = grouping.grouped(devices, lambda device: label_of(device.files[0]))
        return devices, {label_of(group[0].files[0]) or NO_VALUE: group for group in groups}

    def _label_of(self, files: Sequence[FileResult]) -> _LabelOf:
        name = self.name or ""
        if name == "folder":
            return _top_folders(files)
        if name == "sample" and name not in _FIELD.findall(self.pattern or ""):
            return lambda file: file.sample or ""
        if name in _OF_RUN:
            return lambda file: _run_label(file, name)
        if name.isdecimal():
            return lambda file: _word(file, int(name))
        expression = _expression(self.pattern or "", name)
        return lambda file: _field(file, expression)


def for_the_reader(from_names: bool | str) -> bool | str:
    """Return the pattern with `*` for each field that only a report knows, such as `{wafer}`."""
    if not isinstance(from_names, str):
        return from_names
    plain = _FIELD.sub(lambda field: field[0] if field[1] in _READER_FIELDS else "*", from_names)
    return plain if _FIELD.search(plain) else True


def folder_of(device: Device) -> Path:
    """Return the folder of its first file."""
    return _absolute(device.files[0]).parent


def _absolute(file: FileResult) -> Path:
    return Path(os.path.abspath(file.file))  # noqa: PTH100 (a link's own name counts)


def _top_folders(files: Sequence[FileResult]) -> _LabelOf:
    """The groups are the first folders in which the paths differ."""
    folders = {file.file: _absolute(file).parent.parts for file in files if file.curves}
    depth = len(os.path.commonprefix(list(folders.values())))  # noqa: RUF071 (these are parts)
    return lambda file: folders[file.file][: depth + 1][-1]


def _run_label(file: FileResult, name: str) -> str:
    if not (run := file.run):
        return ""
    if name == "stress_gate":
        return "" if run.stress_gate is None else f"{run.stress_gate:+g} V"
    return run.day if name == "date" else run.operator


def _word(file: FileResult, number: int) -> str:
    name = file.sample if file.run and file.sample else Path(file.file).stem
    words = re.split(r"[_ ]+" if re.search(r"[_ ]", name) else r"[-.]+", name)
    return words[number - 1] if number <= len(words) else ""


def _expression(pattern: str, name: str) -> re.Pattern[str]:
    """Return an expression whose one group is the field `name`. A last field ends with a name."""
    first, *rest = _FIELD.split(pattern.replace("\\", "/"))
    expression = _literal(first)
    for field, after in zip(rest[::2], rest[1::2], strict=True):
        expression += ("([^/]+?)" if field == name else "[^/]+?") + _literal(after)
    if not (rest and rest[-1]):
        expression += "(?=/|$)"
    return re.compile(expression, re.IGNORECASE)


def _literal(text: str) -> str:
    return "[^/]*?".join(map(re.escape, text.split("*")))


def _field(file: FileResult, expression: re.Pattern[str]) -> str:
    """Return the field where the pattern fits the least of the path's end, or the sample."""
    parts = _absolute(file).with_suffix("").parts
    ends = ("/".join(parts[-count:]) for count in range(1, len(parts) + 1))
    texts = (file.sample or "", *ends) if file.run else ends
    found = next(filter(None, map(expression.search, texts)), None)
    return found[1] if found and expression.groups else ""


def _by_condition(devices: Sequence[Device], name: str) -> dict[str, list[Device]]:
    curves = {curve: device for device in devices for curve in (*device.transfer, *device.outputs)}
    groups = {}
    for alike in set_points(list(curves), name):
        values = [value for curve in alike if (value := condition(curve, name)) is not None]
        label = captions_of({name: float(np.median(values))})[0] if values else NO_VALUE
        owners, members = {id(curves[curve]): curves[curve] for curve in alike}, set(alike)
        parts = (device.with_only(members.__contains__) for device in owners.values())
        # Output curves have no one drain voltage.
        if kept := [part for part in parts if part.entries or (values and part.outputs)]:
            groups[label] = kept
    return groups
