"""From a bench file, or "sim:DEVICE", to connected instruments."""

import contextlib
import logging
import signal
import threading
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

from vthlab.bench.bench_file import BenchConfig, load_bench_file
from vthlab.bench.heater import Heater
from vthlab.bench.lock import lock_all
from vthlab.bench.outputs import Output
from vthlab.bench.routing import Router
from vthlab.bench.simulation import simulate
from vthlab.bench.watch import Watch
from vthlab.clock import Clock, RealClock
from vthlab.errors import BenchError, HeaterError, UnsafeOutputError
from vthlab.instruments.links.line_socket import LineSocket
from vthlab.instruments.links.link import (
    LINES,
    Connection,
    Link,
    Transcript,
    connect,
    exclusive_name,
)
from vthlab.instruments.links.serial_port import LAKE_SHORE, options_at
from vthlab.instruments.probers.interface import AutomaticProber
from vthlab.instruments.probers.sentio import SentioProber
from vthlab.instruments.probers.velox import VeloxProber
from vthlab.instruments.thermal.controllers import (
    HeaterSetting,
    LakeShoreThermal,
    TemptronicThermal,
    Thermal,
)
from vthlab.instruments.thermal.manual import ManualThermal
from vthlab.stopping import deferred_signals, undisturbed
from vthlab.support.wording import duration

log = logging.getLogger(__name__)

_TRY_EVERY = 5.0  # seconds, for an instrument that is out of reach


class Bench:
    """The instruments of one bench, locked against other programs until it is closed.

    Links open on first use, so nothing is sent before a plan has been checked.

    Attributes:
        patience: For how many seconds it tries to reach an output or a heater that it left on.
        alarm: What is still on, while it keeps trying. Any thread can look.
        heater: The heater, from a run's first set point until `release_heater`.
        router: What drives the switch matrix, if the bench has one.
        watch: What looks after the heater, the outputs and the clock while anything waits.
    """

    patience = 300.0

    def __init__(
        self, config: BenchConfig, clock: Clock | None = None, transcript: Transcript | None = None
    ) -> None:
        self.config = config
        self.simulation = simulate(config) if config.simulation else None
        self.clock: Clock = clock or (self.simulation.clock if self.simulation else RealClock())
        self._transcript = transcript
        self._identities: dict[str, str] = {}
        self.alarm: str | None = None
        self.heater: Heater | None = None
        self.hot_plate_set_to: float | None = None
        self.watch = Watch(self)
        self._given_up: set[Output] = set()
        self._wait_ended = threading.Event()
        self._cleanup = lock_all(_lock_names(config))
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self._cleanup.close)
            self.outputs = self._outputs()
            self.thermal: Thermal | None = self._thermal()
            self.router = self._router()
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
        if self.router and self.router.identity:  # It is asked only once the units are off.
            self._identities["matrix"] = self.router.identity
        return dict(self._identities)

    def make_safe(
        self,
        *,
        ask_all: bool = True,
        suspects: Collection[Output] = (),
        excuse_driverless: bool = False,
    ) -> None:
        """Ramp every output to zero and standby, the drain first. No signal interrupts it.

        Without `ask_all`, units that this program has not switched on are left alone. A unit that
        is on and out of reach is tried again for `patience`, once all the others are safe.
        Units that have just failed, and `suspects`, go last if they are silent, since each try at
        them costs a time-out. With `excuse_driverless`, a unit that this computer has no driver
        for, and so cannot have switched on, is no failure. That is not enough before a move.
        """
        failures: dict[Output, str] = {}
        with undisturbed():
            lost = []
            wanted = [o for o in reversed(self.outputs.values()) if ask_all or o.on]  # drain first
            silent = [o for o in wanted if (o.failing or o in suspects) and not o.answers()]
            answering = [output for output in wanted if output not in silent]
            for output in answering + silent:
                if self._ramp_down(output, failures):
                    continue
                if excuse_driverless and output.lacks_driver and not output.on:
                    del failures[output]
                    continue
                log.critical("%s", failures[output])
                if output.on and output not in self._given_up:
                    lost.append(output)
                output.on = True
            if lost:
                alarm = " ".join(failures.values())
                self._keep_trying(partial(self._ramp_down_if_back, lost, failures), alarm)
            self._given_up = set(failures)
            if failures:
                raise UnsafeOutputError(" ".join(failures.values()))

    def inherit_heater(self, state: Mapping[str, Any] | None) -> None:
        """Take over a heater that an earlier run left on, so that `release_heater` puts it back.

        Args:
            state: The last that `watch.on_heater` got in that run. If someone has set the
                controller since then, it is theirs, and is left alone.
        """
        if not state or self.heater or not self.thermal or getattr(self.thermal, "manual", False):
            return
        heater = self._heater_found_at(state["found"] and HeaterSetting(*state["found"]))
        heater.set_points = list(state["set_points"])
        try:
            is_ours = heater.is_still_at(heater.set_points)
        except BenchError as error:
            raise HeaterError(
                f"An earlier run left the heater on, and it MAY STILL BE ON. {error}"
            ) from error
        if is_ours:
            self.heater = heater
            log.warning("An earlier run left the heater on. It is put back when this one ends.")
            self.watch.on_heater(dict(state))
        else:
            self.watch.on_heater(None)

    def release_heater(self, kelvin: float | None = None) -> None:
        """Put the heater back as it was found, or leave it holding `kelvin`. Outputs go first.

        A heater that was cut stays off. Raises HeaterError if the controller cannot be reached.
        """
        heater, self.watch.set_point = self.heater, None
        if self.hot_plate_set_to:
            log.warning("The hot plate may still be set to %g K.", self.hot_plate_set_to)
            self.hot_plate_set_to = None
        if heater is None:
            return

        def is_put_back() -> bool:
            with contextlib.suppress(HeaterError):
                heater.put_back(kelvin)
                return True
            return False

        with undisturbed():
            if any(o.on and o not in self._given_up for o in self.outputs.values()):
                with contextlib.suppress(UnsafeOutputError):  # It is logged, and raised at closing.
                    self.make_safe(ask_all=False)
            self.heater = None
            try:
                heater.put_back(kelvin)
            except HeaterError as error:
                log.critical("%s", error)
                if not self._keep_trying(is_put_back, str(error)):
                    raise
                log.warning("The temperature controller is back, and the heater is put back.")
            with contextlib.suppress(BenchError, OSError):  # The disk may be why the run ends.
                self.watch.on_heater(None)

    def stop_waiting(self) -> None:
        """Give up now on an instrument that is out of reach. Any thread may call it."""
        self._wait_ended.set()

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
        """Ramp down what is on, open the relays, put the heater back, and free the lock."""
        with self._cleanup, undisturbed():
            try:
                self.make_safe(ask_all=False)
                if self.router:
                    self.router.release()
            finally:
                # A prober's chuck is its wafer run's to release, while the prober is connected.
                if not self.heater or self.heater.found:
                    with contextlib.suppress(HeaterError):  # It has been logged.
                        self.release_heater()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _heater_found_at(self, found: HeaterSetting | None) -> Heater:
        assert self.thermal and self.config.thermal
        make_safe = partial(self.make_safe, ask_all=False)
        return Heater(self.thermal, found, self.config.thermal, self.clock, make_safe, self.watch)

    def _ramp_down(self, output: Output, failures: dict[Output, str]) -> bool:
        """Return whether it is safe now. If not, `failures` says why."""
        try:
            output.make_safe()
        except UnsafeOutputError as error:
            failures[output] = str(error)
            return False
        failures.pop(output, None)
        return True

    def _ramp_down_if_back(self, lost: list[Output], failures: dict[Output, str]) -> bool:
        """Return whether all are safe now."""
        live = [o for o in reversed(self.outputs.values()) if o in lost and o in failures]
        # Each is asked anew, so that the drain goes first though the link returned after its turn.
        if any(map(Output.answers, live)):
            for output in filter(Output.answers, live):
                if self._ramp_down(output, failures):
                    log.warning("%s is back, and now at zero and in standby.", output.name)
        return not any(output in failures for output in lost)

    def _keep_trying(self, attempt: Callable[[], bool], alarm: str) -> bool:
        """Return whether an attempt succeeded in time.

        Of the signals only Ctrl-C ends the wait: the outage that took the link may also have hung
        up the terminal.
        """
        deadline = self.clock.now() + self.patience
        self._wait_ended.clear()
        self.alarm = f"{alarm} Trying to reach it for {duration(self.patience)}."
        try:
            log.critical("Trying to reach it for %s. Ctrl-C gives up.", duration(self.patience))
            while self.clock.now() < deadline and not self._wait_ended.is_set():
                with deferred_signals() as signalled:
                    if attempt():
                        return True
                    self.watch.sleep(_TRY_EVERY)
                if signalled.signal == signal.SIGINT:
                    break
            log.critical("Giving up. %s", alarm)
            return False
        finally:
            self.alarm = None

    def _outputs(self) -> dict[str, Output]:
        outputs, links = {}, {}
        for role, unit in self.config.units.items():
            model, address = self.config.smu_class(role), self.config.addresses[role]
            if address not in links:  # The channels of one instrument share its link.
                options = options_at(
                    unit.address, model.link_options, model.serial_options, unit.baud_rate
                )
                links[address] = self.link(unit.address, options)
            smu = model(links[address], self.watch)
            if unit.channel:
                smu.channel = unit.channel
            outputs[role] = Output(role, smu, unit, self.watch.others_parked)
        return outputs

    def _router(self) -> Router | None:
        if (table := self.config.matrix) is None:
            return None
        model = self.config.matrix_class()
        matrix = model(self.link(table.address, model.link_options), self.watch)
        return Router(matrix, table, self.make_safe)

    def _thermal(self) -> Thermal | None:
        table = self.config.thermal
        if table is None or table.model == "prober":  # A wafer run supplies the prober's chuck.
            return None
        if table.address is None:
            return ManualThermal(self.simulation.set_hot_plate if self.simulation else None)
        serial = LAKE_SHORE if table.model == "lakeshore33x" else {}
        link = self.link(table.address, options_at(table.address, LINES, serial, table.baud_rate))
        if table.model == "temptronic":
            return TemptronicThermal(link, self.clock)
        return LakeShoreThermal(link, self.clock, table.heater_range)


def open_bench(
    source: str | Path, *, clock: Clock | None = None, transcript: Transcript | None = None
) -> Bench:
    """Return the bench, locked against other programs. Use it in a `with` block, or close it.

    Args:
        source: A bench file, or "sim:DEVICE" for a simulated bench, such as "sim:nmos".
        clock: All waiting goes through it. By default the real one, or the simulator's.
        transcript: Called with the address, the operation and the text of each exchange.

    Raises:
        InputError: The bench file is wrong.
        BenchError: Another program is using one of its instruments.
    """
    return Bench(load_bench_file(source), clock, transcript)


def _lock_names(config: BenchConfig) -> set[str]:
    if config.simulation:  # Its addresses are make-believe, and must not block a real bench.
        return {str(config.path)} if config.path else set()
    return set(map(exclusive_name, config.addresses.values()))
