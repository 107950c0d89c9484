"""A simulated Keithley 236, 237 or 238 as the bus sees it."""

from collections import deque

from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.physics.circuit import Terminal
from vthlab.mock_instruments.smu.keithley_commands import CommandSet
from vthlab.mock_instruments.smu.keithley_cycle import Conversion, Wait
from vthlab.mock_instruments.smu.keithley_replies import data_line, status_word
from vthlab.mock_instruments.smu.keithley_state import (
    Error,
    Step,
    Warn,
    pick_range,
)

_TERMINATORS = ("\r\n", "\n\r", "\r", "\n", "")


class SimulatedKeithley(CommandSet):
    def __init__(self, model: str, terminal: Terminal, seed: int = 0) -> None:
        super().__init__(model, terminal, seed)
        self._text = ""
        self._sent_reading = self._bytes_follow = False
        self._served = 0  # The status bits for which it has asked for service.
        self._statuses: deque[tuple[float, int]] = deque(maxlen=32)  # Each with its start.

    def listen(self, data: bytes) -> None:
        *strings, self._text = (self._text + data.decode("latin-1")).split("X")
        self._bytes_follow = bool(self._text)
        self._commands.add(strings, self.bus.now())
        self._changed()

    def holds_bus(self) -> bool:
        returns = self.bus.behaviour.write_returns
        if not self._commands.busy or returns == "at once" or self.codes["K"] > 1:
            return False
        return returns == "when done" or self._bytes_follow or bool(self._commands.waiting)

    def sends_eoi(self) -> bool:
        return self.codes["K"] in (0, 2)

    def step(self) -> None:
        if self._commands.due == self.due:
            self._commands.step()
        elif self.cycle_due == self.due:
            self.step_cycle()
        self._changed()

    def addressed_to_talk(self) -> None:
        if self.lists["T"][0] == 2 and self._word is None and not self._commands.busy:
            self.accept_trigger()
            self._changed()

    def talk(self) -> bytes | None:
        if self._commands.busy:
            return None
        if self._word is not None:
            line: str | None = status_word(self, self._word, self._stored_message)
            self._word = None
        else:
            line = self._sweep_lines() if self.lists["G"][2] else self._dc_line()
        return None if line is None else (line + _TERMINATORS[self.codes["Y"]]).encode("latin-1")

    def has_talked(self) -> None:
        if self._sent_reading:
            self._sent_reading, busy = False, self.bus.behaviour.busy_after_reading
            usual = self.random.triangular(0.005, 0.014, 0.012)
            self.deaf_until = self.bus.now() + (usual if busy is None else busy)
        self._changed()

    def requests_service(self) -> bool:
        return bool(self._status() & self.lists["M"][0] & ~self._served)

    def poll(self) -> int:
        byte = self._status()
        if lag := self.bus.behaviour.status_lag:
            then = self.bus.now() - lag
            byte = next((old for since, old in reversed(self._statuses) if since <= then), byte)
        served, self._served = self._served, byte & self.lists["M"][0]
        return byte | bool(self._served & ~served) << 6

    def trigger(self) -> None:
        if self.lists["T"][0] == 1:
            self.accept_trigger()
            self._changed()

    def clear(self) -> None:
        self._text, self._word, self.reading = "", None, None
        self.trigger_sent = False
        self._commands.clear()
        self.errors.clear()
        self.codes |= {"K": 0, "N": 0}
        self.source.codes["O"] = 0
        self.lists |= {"G": [1, 0, 0], "M": [0, 0]}
        self.rearm()
        self._changed()

    def suffer(self, fault: Fault) -> None:
        if fault is Fault.LOST_TRIGGER:
            self.lose_next_trigger = True
        elif fault is Fault.POWER_CYCLE:
            self.restore_defaults()
            self.warnings.clear()
            self.clear()
        elif fault is Fault.INTERLOCK:
            self.interlock_open = True
            self.errors.add(Error.INTERLOCK)
            self.codes["N"], self.reading = 0, None
            self.rearm()
            self._changed()

    def _status(self) -> int:
        """Return the serial poll byte, without the request for service."""
        reading = self.reading
        return (
            bool(self.warnings)
            | self.sweep_done << 1
            | self.trigger_sent << 2
            | (reading is not None) << 3
            | (self.ready and not self._commands.busy) << 4
            | bool(self.errors) << 5
            | (reading is not None and reading.over_limit) << 7
        )

    def _changed(self) -> None:
        """Work out the next event, and keep what late status bits and SRQ need."""
        self.due = min(self.cycle_due, self._commands.due)
        if self.lists["M"][0] or self.bus.behaviour.status_lag:
            now, byte = self.bus.now(), self._status()
            self._served &= byte
            self._statuses.append((now, byte))
            if now < self.deaf_until:  # Bit 4 returns by itself.
                self.due = min(self.due, self.deaf_until)

    def _dc_line(self) -> str | None:
        if not self.lists["G"][0] & 4:
            held = self.terminal.on and self.terminal.solve().in_compliance
            return data_line(self, self._unmeasured(self.source.bias)._replace(over_limit=held), 0)
        sample, self.reading = self.reading, None
        if sample is None:
            return None
        if self.waiting is Wait.TALK:  # Running free, the unit has a newer reading by now.
            sample = self.sample(sample.step)
            self.wake()
            self._changed()
        self._sent_reading = True
        return data_line(self, sample, 0)

    def _sweep_lines(self) -> str | None:
        if not self.sweep:
            return None
        wanted = range(len(self.sweep))
        if self.lists["G"][2] == 1:
            wanted = wanted[self._next_line % len(wanted) :][:1]
        if self.sweeping and wanted[-1] >= len(self.buffer):
            return None
        self._next_line += 1
        samples = [
            self.buffer[n] if n < len(self.buffer) else self._unmeasured(self.sweep[n])
            for n in wanted
        ]
        return ",".join(data_line(self, s, n + 1) for n, s in zip(wanted, samples, strict=True))

    def _unmeasured(self, step: Step) -> Conversion:
        volts = self.sources_voltage
        source = pick_range(self.ranges[volts], step.range, step.level)
        measure = pick_range(self.ranges[not volts], self.source.measure_range, 0.0)
        return Conversion(
            step, source, 0.0, measure, False, 0.0, Warn.SWEEP_ABORTED in self.warnings
        )
