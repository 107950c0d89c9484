"""A site of a wafer run, and what was measured there."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from vthlab.extraction import Threshold
from vthlab.extraction.options import options_of
from vthlab.wafer.binning import Bin, site_figures
from vthlab.wafer.findings import NO_METHOD, SiteFindings, range_text
from vthlab.wafer.plan import Die
from vthlab.wafer.values import Value

_HALVES = ("vth_linear", "vth_saturation")


class Site(NamedTuple):
    """One subsite of one die at one set point in kelvin. `id` counts along the route, from 1."""

    id: int
    set_point: float | None
    x: int
    y: int
    subsite: str

    @property
    def die(self) -> Die:
        """Its x and y on the prober's map."""
        return self.x, self.y


class Measurement(NamedTuple):
    """One touchdown.

    Attributes:
        time: When it ended, in ISO 8601.
        temperature: That of its first curve in kelvin, if it is known.
        touchdown: Which try at the site it was, from 1.
        points: How many were measured.
        bench_seconds: How long its sweeps took.
        fault: Why the device cut the sweep short.
    """

    time: str
    temperature: float | None
    touchdown: int
    points: int
    bench_seconds: float
    fault: str | None


@dataclass(frozen=True)
class Record:
    """A measured site.

    Attributes:
        id: That of its measurement.
        result: The threshold that stands for it: a pair's own, or of a family the one nearest
            Vb = 0. Output curves have none, and their method is "none".
        remark: The limits that it missed.
    """

    id: int
    site: Site
    measurement: Measurement
    result: Threshold
    bin: Bin
    remark: str
    findings: SiteFindings = field(default_factory=SiteFindings, compare=False, repr=False)

    @cached_property
    def figures(self) -> dict[str, Value]:
        """All that can be mapped and limited, by name."""
        return site_figures(self.result, self.findings)

    @property
    def results(self) -> list[Threshold]:
        """Every threshold of the site."""
        stored = [one.result for one in self.findings.results]
        return stored or ([self.result] if self.has_threshold else [])

    @property
    def has_threshold(self) -> bool:
        """Whether it is meant to have one."""
        return self.result.method != NO_METHOD

    @property
    def main_curves(self) -> tuple[int, ...]:
        """The numbers of the curves that `result` came from. Empty if it is that of all."""
        results = self.findings.results
        return results[self.findings.main].curves if results else ()

    def threshold_named(self, figure: str) -> Threshold | None:
        """Return the result whose Vth is that figure, if it is a threshold's."""
        if figure not in _HALVES or len(self.main_curves) != len(_HALVES):
            return self.result if figure == "vth" else None
        half = (self.main_curves[_HALVES.index(figure)],)
        return next((one.result for one in self.findings.results if one.curves == half), None)

    def definition_text(self, figure: str) -> str:
        """Return the method of that threshold, with the wafer's range of overdrive for it."""
        if not (result := self.threshold_named(figure)):
            return ""
        bias = next((one.bias for one in self.findings.results if one.result is result), "")
        if bias not in self.findings.ranges or "overdrive" not in options_of(result.method):
            return result.method
        return f"{result.method} over {range_text(self.findings.ranges[bias])} of overdrive"

    @property
    def reasons(self) -> str:
        """Why its result is in doubt and which limits it missed, as sentences."""
        return " ".join([*self.result.reasons, self.remark]).strip()
