"""What a batch gives for each file."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vthlab.analysis.series import Series
from vthlab.conditions import CONDITIONS, conditions_of
from vthlab.curve import Curve
from vthlab.extraction import Threshold


class FileEntry(NamedTuple):
    """A threshold, its curve or pair of curves, and the first one's number in its file."""

    curves: tuple[Curve, ...]
    result: Threshold
    number: int


class FileSeries(NamedTuple):
    """An analysis across curves, such as dVth/dT, and the files that they came from."""

    files: list[str]
    analysis: Series


@dataclass
class FileResult:
    """What one file gave. A series across files comes with the last of them.

    Attributes:
        error: Why the file gave nothing, or None.
        sample: The name that a run records or, with `from_names`, that the path gives.
        remark: Why a sound file has no threshold, as for a run of output curves.
    """

    file: str
    curves: list[Curve] = field(default_factory=list)
    entries: list[FileEntry] = field(default_factory=list)
    series: list[FileSeries] = field(default_factory=list)
    error: str | None = None
    sample: str | None = None
    remark: str | None = None

    def rows(self) -> list[dict[str, Any]]:
        """One for each result, or one for the error, as strict JSON holds them."""
        if self.error:
            nothing = Threshold("", float("nan"), float("nan"), "failed", (self.error,)).as_dict()
            unknown = dict.fromkeys(("sample", "curve", *CONDITIONS))
            return [{"file": self.file, **unknown, **nothing, "method": None, "error": self.error}]
        return [
            {
                "file": self.file,
                "sample": self.sample,
                "curve": number,
                **conditions_of(curves[0]),
                **result.as_dict(),
                "notes": [*curves[0].notes, *result.notes],
                "error": None,
            }
            for curves, result, number in self.entries
        ]
