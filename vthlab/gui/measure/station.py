"""The bench that the window holds open, and what is known of its outputs."""

from pathlib import Path
from typing import Literal

from vthlab.bench import Bench, open_bench
from vthlab.bench.bench_file import BenchConfig, load_bench_file
from vthlab.bench.measured_file import simulated_device
from vthlab.errors import InputError
from vthlab.gui.measure.prompts import Operator
from vthlab.gui.widgets.background import wait_for
from vthlab.instruments.thermal.manual import ManualThermal
from vthlab.mock_instruments.physics.devices import Transistor

Outputs = Literal["off", "on", "unknown", "unsafe"]
# A simulated run goes slowly enough to watch, and is still over soon.
_SLOWEST_SPEED, _LONGEST_WATCH = 3.0, 20.0
# Working out more points than this takes long enough as it is.
_MOST_SLOWED_POINTS = 1000


def source_of(config: BenchConfig) -> str:
    """Return what opens this bench: its file, or "sim:DEVICE"."""
    return str(config.path or f"sim:{config.simulation and config.simulation.device}")


class Station:
    """It always holds an open bench, but for the time that a check has it."""

    def __init__(self, source: str | Path) -> None:
        self._use(open_bench(source))

    @property
    def source(self) -> str:
        """The bench's file, or "sim:DEVICE"."""
        return source_of(self.bench.config)

    def reopen(self) -> None:
        """Take the bench back after `bench.close()` has let another have it."""
        self._use(Bench(self.bench.config))

    def change(self, source: str | Path) -> bool:
        """Returns whether it is another bench. If that cannot be opened, the present one stays."""
        config, before = load_bench_file(source), self.bench.config
        if config == before:
            return False
        if self.bench.outputs_on:
            raise InputError("The bench cannot be changed while an output may be live.")
        self.bench.close()  # The two may share instruments, and so their locks.
        try:
            self._use(Bench(config))
        except Exception:
            self._use(Bench(before))
            raise
        return True

    def prepare(self, bench_seconds: float, operator: Operator, points: int = 0) -> None:
        """Before each run."""
        simulation, settings = self.bench.simulation, self.bench.config.simulation
        if simulation and settings and not settings.speed:
            speed = max(_SLOWEST_SPEED, bench_seconds / _LONGEST_WATCH)
            simulation.clock.speed = speed if points <= _MOST_SLOWED_POINTS else None
        if isinstance(self.bench.thermal, ManualThermal):
            self.bench.thermal.prompt = operator.set_hot_plate

    def mount(self, sample: str) -> None:
        """On a simulated bench the first sample is the bench's device, and each other a new one."""
        simulation, settings = self.bench.simulation, self.bench.config.simulation
        if not (sample and simulation and settings) or simulation.card:
            return
        if not self._samples:
            self._samples[sample] = simulation.device
        elif sample not in self._samples:
            seed = (settings.seed or 0) + len(self._samples)
            self._samples[sample] = simulated_device(settings.device, seed)
        simulation.device = self._samples[sample]

    def make_safe(self) -> None:
        """Ramp every unit down. Raises UnsafeOutputError if one may still be live."""
        self.bench.make_safe()
        self._checked = True

    def chuck_notice(self) -> str:
        """Return a sentence if the chuck is not safe to touch, and else ""."""
        return wait_for(self.bench.watch.chuck_notice)

    def outputs(self, *, in_use: bool) -> Outputs:
        """A unit that another program left on is not noticed until it has been asked."""
        if self.bench.outputs_on:
            self._checked = True
            return "on" if in_use and not self.bench.alarm else "unsafe"
        return "off" if self._checked else "unknown"

    def alarm(self) -> str:
        """Return what to tell the user while an output may be live."""
        if trying := self.bench.alarm:
            return f"DANGER. {trying}"
        names = " ".join(
            f"{o.name} may still be live." for o in self.bench.outputs.values() if o.on
        )
        return f"DANGER. {names} Switch to standby by hand before you touch or move anything."

    def _use(self, bench: Bench) -> None:
        self.bench, self._checked = bench, bench.simulation is not None
        self._samples: dict[str, Transistor | None] = {}
