"""A device owns its curves: which ones belong to one transistor, and what it is called."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

from vthlab.analysis import grouping
from vthlab.analysis.compare import short_names
from vthlab.analysis.series import Series
from vthlab.batch.results import FileEntry, FileResult
from vthlab.conditions import captions_of, conditions_of
from vthlab.curve import LABEL_NOTE, Curve, is_output
from vthlab.files.path_conditions import without_conditions

# Words of a name that tell which test a file holds, and not which device. A number that is
# joined to one, as in transfer2, stays: it may count the devices.
_TEST_WORDS = re.compile(
    r"(?i)[-_ .~]?(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))(?:"
    r"ids?[-_ ]?(?:vs[-_ ]?)?v[gd]s?|v[gd]s?[-_ ]?ids?|trans(?:fer)?|output|input|lin(?:ear)?"
    r"|sat(?:urat(?:ion|ed))?|forward|fwd|reverse|backward|dual|hyst(?:eresis)?|curves?"
    r"|characteristics?|before|after|again|(?:rep(?:eat)?|retest)[-_ ]?\d*)(?-i:(?![a-z]))"
    r"|#\d+(?=@\d+$)"
)
_JOINTS = "-_ .~"
_LATER = re.compile(r"(?i)(?<![a-z])after(?![a-z])")
_SITE = re.compile(r"@\d+$")
_DEVICE_COLUMN = re.compile(r"Id from column \d+ '([^']*(?i:dev|die|sample|site|tft)[^']*)'")


@dataclass
class Device:
    """One transistor.

    Attributes:
        files: Those that hold its curves. One may hold other devices too.
        entries: Its thresholds, in the order of the files.
        outputs: Its output curves.
        own_name: Its name without what tells it from other devices of that name.
    """

    name: str
    files: list[FileResult]
    entries: list[FileEntry] = field(default_factory=list)
    outputs: list[Curve] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    own_name: str = ""

    @property
    def transfer(self) -> list[Curve]:
        """Its transfer curves, each once."""
        return list(dict.fromkeys(curve for entry in self.entries for curve in entry.curves))

    def file_of(self, curve: Curve) -> FileResult:
        """Return the file that holds one of its curves."""
        *others, last = self.files
        return next((file for file in others if curve in (*file.curves, *file.outputs)), last)

    def with_only(self, wanted: Callable[[Curve], bool]) -> "Device":
        """Return the device as those of its curves show it."""
        entries = [entry for entry in self.entries if wanted(entry.curves[0])]
        outputs = [curve for curve in self.outputs if wanted(curve)]
        kept = {*outputs, *(entry.curves[0] for entry in entries)}
        files = [file for file in self.files if kept.intersection((*file.curves, *file.outputs))]
        return replace(self, files=files, entries=entries, outputs=outputs)


def devices_of(
    files: Sequence[FileResult], apart: Callable[[FileResult], Hashable] = lambda file: None
) -> list[Device]:
    """Return the devices that these files hold, each with a name of its own.

    Files are one device if they record one sample, or if their paths differ only in words for the
    test, such as `idvd`, or in conditions that their curves differ in too. Curves of unlike size,
    or with unlike labels in one table, are never one device.

    Args:
        apart: Files for which it gives different values are different devices.
    """
    read = [file for file in files if file.curves and (file.entries or file.outputs)]
    read.sort(key=lambda file: _in_natural_order(file.file))
    devices = [
        device
        for part in grouping.grouped(read, apart)
        for name, own in _named_sets(part)
        for device in _split(name, own)
    ]
    _name_uniquely(devices)
    return devices


def is_later_sweep(path: Path) -> bool:
    """Return whether its name or its folder's says that something was done to the device before."""
    return bool(_LATER.search(f"{path.parent.name}/{path.stem}"))


def _named_sets(files: Sequence[FileResult]) -> Iterator[tuple[str, list[FileResult]]]:
    def kind(file: FileResult) -> Hashable:
        if file.sample and file.is_named_alone:
            return file.sample
        if file.run:  # Its name is only a procedure and a time.
            return Path(file.file).parent, file.run.bench
        return _plain_parts(without_conditions(file.file))

    for alike in grouping.grouped(files, kind):
        first = alike[0]
        if first.sample and first.is_named_alone:
            yield first.sample, alike
            continue
        sets = grouping.grouped(alike, lambda file: _plain_parts(file.file))
        curves = [[c for file in own if file.entries for c in file.curves] for own in sets]
        if len(sets) > 1 and grouping.may_be_one_device([own for own in curves if own]):
            name = Path(first.file).resolve().parent.name if first.run else ""
            yield name or _name_from(alike, without_conditions(first.file)), alike
        else:
            yield from ((_name_from(own, own[0].file), own) for own in sets)


def _in_natural_order(path: str) -> list[tuple[str, int]]:
    """L40 comes before L100."""
    pieces = re.findall(r"(\D*)(\d{0,18})", path)
    return [(text, int(number or -1)) for text, number in pieces]


def _plain_parts(path: str) -> tuple[str, ...]:
    """Return the folders and the stem, less the words for the test with their joints."""
    *folders, name = PurePath(path).parts or ("",)
    parts = (_TEST_WORDS.sub("", part) for part in (*folders, re.sub(r"\.\w{1,5}$", "", name)))
    return tuple(part.rstrip(_JOINTS).lstrip(_JOINTS[1:]) for part in parts)


def _name_from(files: Sequence[FileResult], path: str) -> str:
    """Return the stem or, if that only names the test, the folder. Folders with a size stay."""
    if (file := files[0]).run:
        return Path(file.file).stem
    *folders, stem = _plain_parts(path)
    if stem := _SITE.sub("", stem).lstrip(_JOINTS):
        stem = stem if len(files) > 1 else Path(file.file).stem
        return f"{file.sample}/{stem}" if file.sample else stem
    folder = next(filter(None, reversed(folders)), "") or Path(file.file).resolve().parent.name
    return file.sample or folder


def _split(name: str, files: list[FileResult]) -> Iterator[Device]:
    """Yield one device for each size and label. Curves that state no size go with the first."""
    whole = Device(
        name,
        files,
        [entry for file in files for entry in file.entries],
        [curve for file in files for curve in file.outputs],
        [one.analysis for file in files for one in file.series if one.analysis.kind != "length"],
    )
    tags = _tags(whole)
    parts = {tag: Device(f"{name}, {tag}", []) for tag in tags.values() if tag}
    if len(parts) < 2:
        yield whole
        return
    first = next(iter(parts.values()))
    _share_out(whole, {curve: parts.get(tag, first) for curve, tag in tags.items()})
    yield from parts.values()


def _tags(whole: Device) -> dict[Curve, str]:
    """Return each curve's label and size, as far as those tell devices apart."""
    curves = [*whole.transfer, *whole.outputs]
    labels = {curve: _label(curve) for curve in curves}
    if len(grouping.devices_in_file(whole.transfer)) == 1 and not _has_device_columns(curves):
        labels = dict.fromkeys(curves, "")
    sizes = {c: ", ".join(captions_of(conditions_of(c, ("width", "length")))) for c in curves}
    # One header that disagrees with the other is a slip, and no second device.
    if len({sizes[curve] for curve in whole.transfer or whole.outputs} - {""}) < 2:
        sizes = dict.fromkeys(curves, "")
    return {curve: ", ".join(filter(None, (labels[curve], sizes[curve]))) for curve in curves}


def _share_out(whole: Device, owners: Mapping[Curve, Device]) -> None:
    """Give the files, thresholds, output curves and series of `whole` to the curves' owners."""
    homes = {curve: file for file in whole.files for curve in (*file.curves, *file.outputs)}
    for curve, owner in owners.items():
        if not any(homes[curve] is file for file in owner.files):
            owner.files.append(homes[curve])
        if is_output(curve):
            owner.outputs.append(curve)
    for entry in whole.entries:
        owners[entry.curves[0]].entries.append(entry)
    # A series does not keep its curves, but their thresholds tell whose it is.
    by_vth = {entry.result.vth: owners[entry.curves[0]] for entry in whole.entries}
    for series in whole.series:
        if known := [by_vth[one.vth] for one in series.results if one.vth in by_vth]:
            known[0].series.append(series)


def _label(curve: Curve) -> str:
    """Return what a table's column of labels, or the name of its column of current, calls it."""
    for note in curve.notes:
        if note.startswith(LABEL_NOTE):
            return note.removeprefix(LABEL_NOTE).strip(" .")
    return next((found[1] for note in curve.notes if (found := _DEVICE_COLUMN.search(note))), "")


def _has_device_columns(curves: Sequence[Curve]) -> bool:
    notes = (note for curve in curves for note in curve.notes)
    return len({found[1] for note in notes if (found := _DEVICE_COLUMN.search(note))}) > 1


def _name_uniquely(devices: list[Device]) -> None:
    """Devices of one name get as many of their folders as tell them apart, or else a number."""
    for device in devices:
        device.own_name = device.name
    for alike in grouping.grouped(devices, lambda device: device.name):
        paths = [str(Path(device.files[0].file).parent) for device in alike]
        if len(set(paths)) > 1:
            own = [_folder_above(path, alike[0].name) for path in paths]
            for device, folder in zip(alike, short_names(own), strict=True):
                device.name = f"{PurePath(folder).as_posix()}/{device.name}"
    seen: Counter[str] = Counter()
    for device in devices:
        seen[device.name] += 1
        if seen[device.name] > 1:
            device.name += f" ({seen[device.name]})"


def _folder_above(folder: str, name: str) -> str:
    """Return the folder less those last parts of it that the name already holds."""
    path = Path(folder).resolve()
    while path.name and path.name in name.split("/"):
        path = path.parent
    return str(path)
