"""What a batch gives for each file."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from vthlab.analysis.output.family import OutputFamily, analyze_output
from vthlab.analysis.series import Series
from vthlab.batch.run_facts import RunFacts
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
        curves: Its transfer curves or, if it has none, its output curves.
        error: Why the file gave nothing, or None.
        sample: The name that a run records or, with `from_names`, that the path gives.
        remark: Why a sound file has no threshold, as for a run of output curves.
        outputs: Its output curves.
        run: What the record says, if it is one of our own runs.
        is_named_alone: Whether `sample` names one device, and is not just a folder of them.
        left_to_auto: Whether no flag, record or kept choice names its method.
        stack: The oxide thicknesses that its series were found with.
    """

    file: str
    curves: list[Curve] = field(default_factory=list)
    entries: list[FileEntry] = field(default_factory=list)
    series: list[FileSeries] = field(default_factory=list)
    error: str | None = None
    sample: str | None = None
    remark: str | None = None
    outputs: list[Curve] = field(default_factory=list)
    run: RunFacts | None = None
    is_named_alone: bool = True
    left_to_auto: bool = False
    stack: dict[str, float | None] = field(default_factory=dict)

    @cached_property
    def output(self) -> OutputFamily | None:
        """The figures of its output curves, if it has any."""
        return analyze_output(self.outputs, self.curves) if self.outputs else None

    def output_rows(self) -> list[dict[str, Any]]:
        """One for the figures of its output curves, if it has any."""
        if not self.output:
            return []
        curve = self.output.curve
        figures = {k: v for k, v in self.output.as_dict().items() if k not in ("kind", "curves")}
        held = conditions_of(curve, (name for name in CONDITIONS if name != "vd"))
        run = self.run.columns(curve) if self.run else {}
        return [{"file": self.file, "sample": self.sample, **figures, **held, **run}]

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
                **(self.run.columns(curves[0]) if self.run else {}),
            }
            for curves, result, number in self.entries
        ]
