"""The last lines of `vthlab extract`, from counts that do not grow with the batch."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from vthlab.batch.one_method import regime_of
from vthlab.batch.results import FileEntry, FileResult
from vthlab.conditions import STEPPED, TIMES, captions_of, conditions_of
from vthlab.support.wording import counted

_MOST_NAMED = 8
_REGIMES = {"linear": "Linear curves", "saturated": "Saturated curves", "pair": "Pairs"}
_TROUBLES = {
    "doubtful": "Doubtful",
    "failed": "No threshold",
    "output": "Doubtful or failed output curves",
    "error": "Not used",
}


@dataclass
class _Names:
    """The first few files of a kind, and how many there are."""

    first: list[str] = field(default_factory=list)
    count: int = 0

    def add(self, name: str) -> None:
        self.count += 1
        if self.count <= _MOST_NAMED:
            self.first.append(name)

    def lines(self, heading: str) -> Iterator[str]:
        if self.count:
            yield f"{heading}:"
            yield from (f"  {name}" for name in self.first)
        if self.count > _MOST_NAMED:
            yield f"  and {self.count - _MOST_NAMED} more"


@dataclass
class _Regime:
    """The results of one regime. Their mean counts only if polarity and conditions agree."""

    methods: Counter[str] = field(default_factory=Counter)
    conditions: Hashable = None
    is_alike: bool = True
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add_sound(self, vth: float, conditions: Hashable) -> None:
        self.is_alike &= self.conditions in (None, conditions)
        self.conditions, self.count = conditions, self.count + 1
        step = vth - self.mean  # Welford's update
        self.mean += step / self.count
        self.squares += step * (vth - self.mean)

    def __str__(self) -> str:
        if len(self.methods) > 1:
            listed = ", ".join(f"{count} by {name}" for name, count in self.methods.most_common())
            return f"{listed}. Methods define Vth differently: compare them by one --method."
        (method,) = self.methods
        if self.count < 2 or not self.is_alike:
            return f"all by {method}."
        spread = math.sqrt(self.squares / (self.count - 1))
        return (
            f"all by {method}. The {self.count} that are ok have a mean Vth of {self.mean:.4g} V, "
            f"and a standard deviation of {spread:.2g} V."
        )


class BatchSummary:
    """Counts the files as they pass, and names the first few that need a look."""

    def __init__(self) -> None:
        self.files = self.errors = self._outputs = 0
        self._statuses: Counter[str] = Counter()
        self._regimes: defaultdict[str, _Regime] = defaultdict(_Regime)
        self._named = {trouble: _Names() for trouble in _TROUBLES}

    def add(self, file: FileResult) -> None:
        self.files += 1
        if file.output:
            self._outputs += 1
            if file.output.status != "ok":
                self._named["output"].add(file.file)
        if file.error:
            self.errors += 1
            self._named["error"].add(file.file)
        statuses = Counter(entry.result.status for entry in file.entries)
        self._statuses.update(statuses)
        for status in ("doubtful", "failed"):
            if count := statuses[status]:
                share = f" ({count} of {len(file.entries)})" if len(file.entries) > 1 else ""
                self._named[status].add(file.file + share)
        for entry in file.entries:
            if entry.result.status != "failed":
                self._add_threshold(entry)

    def lines(self, with_methods: bool) -> Iterator[str]:
        """Yield the counts, the method of each regime if it is wanted, and the names."""
        yield self._counts()
        for name, title in _REGIMES.items():
            if with_methods and name in self._regimes:
                yield f"{title}: {self._regimes[name]}"
        for trouble, heading in _TROUBLES.items():
            yield from self._named[trouble].lines(heading)

    def _add_threshold(self, entry: FileEntry) -> None:
        regime = self._regimes[regime_of(entry)]
        regime.methods[entry.result.method] += 1
        if entry.result.status == "ok":
            held = captions_of(conditions_of(entry.curves[0], (*STEPPED, *TIMES)))
            regime.add_sound(entry.result.vth, (_is_n_type(entry), *held))

    def _counts(self) -> str:
        text = counted(self.files, "file")
        if self._outputs:
            text += f"; {self._outputs} with output curves"
        if self.errors:
            text += f"; {self.errors} could not be used"
        if self._outputs and not self._statuses:
            return f"{text}."
        counts = (f"{self._statuses[status]} {status}" for status in ("ok", "doubtful", "failed"))
        return f"{text}. Results: {', '.join(counts)}."


def _is_n_type(entry: FileEntry) -> bool:
    """Its largest current flows above Vth. Preparing the curve again would slow a large batch."""
    curve = entry.curves[0]
    return bool(curve.vg[np.nanargmax(np.abs(curve.id))] > entry.result.vth)
