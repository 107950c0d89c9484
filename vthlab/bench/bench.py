"""From a bench file, or "sim:DEVICE", to connected instruments."""

import contextlib
import logging
from functools import partial
from pathlib import Path
from typing import Any, Self

from vthlab.bench.bench_file import BenchConfig, load_bench_file
from vthlab.bench.lock import lock_all
from vthlab.bench.outputs import Output
from vthlab.bench.simulation import simulate
from vthlab.clock import Clock, RealClock
from vthlab.errors import UnsafeOutputError
from vthlab.instruments.links.line_socket import LineSocket
from vthlab.instruments.links.link import (
    LINES,
    Connection,
    Link,
    Transcript,
    connect,
    exclusive_name,
)
from vthlab.instruments.probers.interface import AutomaticProber
from vthlab.instruments.probers.sentio import SentioProber
from vthlab.instruments.probers.velox import VeloxProber
from vthlab.instruments.thermal.controllers import LakeShoreThermal, TemptronicThermal, Thermal
from vthlab.instruments.thermal.manual import ManualThermal
from vthlab.stopping import deferred_signals

log = logging.getLogger(__name__)


class Bench:
    """The instruments of one bench, locked against other programs until it is closed.

    Links open on first use, so nothing is sent before a plan has been checked.
    """

    def __init__(
        self, config: BenchConfig, clock: Clock | None = None, transcript: Transcript | None = None
    ) -> None:
        self.config = config
        self.simulation = simulate(config) if config.simulation else None
        self.clock: Clock = clock or (self.simulation.clock if self.simulation else RealClock())
        self._transcript = transcript
        self._identities: dict[str, str] = {}
        self._cleanup = lock_all(_lock_names(config))
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self._cleanup.close)
            self.outputs = self._outputs()
            self.thermal: Thermal | None = self._thermal()
            on_failure.pop_all()

    @property
    def outputs_on(self) -> bool:
        """Whether any output is on, or may be. It asks no instrument, so any thread can look."""
        return any(output.on for output in self.outputs.values())

    def identify(self) -> dict[str, str]:
        """What each unit says it is, by role."""
        for role, output in self.outputs.items():
            if role not in self._identities:
                self._identities[role] = output.attempt(output.smu.identify)
        return dict(self._identities)

    def make_safe(self, *, ask_all: bool = True) -> None:
        """Ramp every output to zero and standby, the drain first. No signal interrupts it.

        Without `ask_all`, units that this program has not switched on are left alone.
        """
        failures = []
        with deferred_signals():
            for output in reversed(self.outputs.values()):
                try:
                    if ask_all or output.on:
                        output.make_safe()
                except UnsafeOutputError as error:
                    output.on = True
                    log.critical("%s", error)
                    failures.append(str(error))
        if failures:
            raise UnsafeOutputError(" ".join(failures))

    def link(self, address: str, options: dict[str, Any]) -> Link:
        """An adapter for that address, closed with the bench. `options` go to the VISA resource."""
        library = self.simulation.visa if self.simulation else self.config.visa_library
        link = connect(address, library, self._transcript, **options)
        self._cleanup.callback(link.connection.close)
        return link

    def real_prober(self, timeout: float | None = None) -> AutomaticProber:
        """The motorised station of the `[prober]` table, closed with the bench."""
        table = self.config.prober
        assert table and table.address
        if table.tcp:
            opener = partial(LineSocket, *table.tcp)
            link = Link(Connection(table.address, opener, self._transcript))
            self._cleanup.callback(link.connection.close)
        else:
            link = self.link(table.address, LINES)
        link.connection.timeout = (timeout or table.timeout) * 1000
        if table.model == "sentio":
            return SentioProber(link)
        return VeloxProber(link, tcp=bool(table.tcp), first_subsite=table.first_subsite)

    def close(self) -> None:
        with self._cleanup:
            self.make_safe(ask_all=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _outputs(self) -> dict[str, Output]:
        outputs, links = {}, {}
        for role, unit in self.config.units.items():
            model, address = self.config.smu_class(role), self.config.addresses[role]
            if address not in links:  # The channels of one instrument share its link.
                links[address] = self.link(unit.address, model.link_options)
            smu = model(links[address], self.clock)
            if unit.channel:
                smu.channel = unit.channel
            outputs[role] = Output(role, smu, unit)
        return outputs

    def _thermal(self) -> Thermal | None:
        table = self.config.thermal
        if table is None or table.model == "prober":  # A wafer run supplies the prober's chuck.
            return None
        if table.address is None:
            return ManualThermal(self.simulation.set_hot_plate if self.simulation else None)
        link = self.link(table.address, LINES)
        if table.model == "temptronic":
            return TemptronicThermal(link, self.clock)
        return LakeShoreThermal(link, self.clock, table.heater_range)


def open_bench(
    source: str | Path, *, clock: Clock | None = None, transcript: Transcript | None = None
) -> Bench:
    """Open a bench file or "sim:DEVICE". Use the result in a `with` block, or close it."""
    return Bench(load_bench_file(source), clock, transcript)


def _lock_names(config: BenchConfig) -> set[str]:
    if config.simulation:  # Its addresses are make-believe, and must not block a real bench.
        return {str(config.path)} if config.path else set()
    return set(map(exclusive_name, config.addresses.values()))
