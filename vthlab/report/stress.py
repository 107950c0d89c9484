"""The stress runs of a report, side by side, and their activation energies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vthlab.analysis import Drift, grouping
from vthlab.analysis.activation import Activation, activation_energy
from vthlab.batch.devices import Device
from vthlab.batch.run_facts import RunFacts
from vthlab.conditions import CONDITIONS


class StressRun(NamedTuple):
    """One device's drift. `bias` is empty, and `kelvin` None, where the files do not say."""

    device: str
    bias: str
    kelvin: float | None
    drift: Drift

    @property
    def label(self) -> str:
        warmth = f"{self.kelvin:.0f} K" if self.kelvin else ""
        return ", ".join(filter(None, (self.device, self.bias, warmth)))


class Arrhenius(NamedTuple):
    """The runs under one stress bias."""

    bias: str
    runs: list[StressRun]
    activation: Activation


def stress_runs(devices: Sequence[Device]) -> Iterator[StressRun]:
    """Yield each drift of these devices, with the stress that its run recorded."""
    for device in devices:
        facts = {id(one.analysis): file.run for file in device.files for one in file.series}
        for drift in (series for series in device.series if isinstance(series, Drift)):
            yield StressRun(
                device.name, _bias(facts.get(id(drift))), drift.fixed["temperature"], drift
            )


def arrhenius_sets(runs: Sequence[StressRun]) -> Iterator[Arrhenius]:
    """Yield the activation energies of each stress that was applied at several temperatures."""
    for alike in grouping.grouped((run for run in runs if run.kelvin), lambda run: run.bias):
        warmed = [(run.kelvin or 0.0, run.drift) for run in alike]
        kelvins = [kelvin for kelvin, _ in warmed]
        if max(kelvins) - min(kelvins) > CONDITIONS["temperature"].tolerance[0]:
            yield Arrhenius(alike[0].bias, alike, activation_energy(warmed))


def _bias(run: RunFacts | None) -> str:
    if not run or run.stress_gate is None:
        return ""
    drain = f", Vd {run.stress_drain:+g} V" if run.stress_drain else ""
    return f"Vg {run.stress_gate:+g} V{drain}"
