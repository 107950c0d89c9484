"""A simulated Keithley 236, 237 or 238 as the bus sees it."""

import math
from collections import deque
from collections.abc import Iterator

from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.physics.circuit import Terminal
from vthlab.mock_instruments.smu.keithley_commands import CommandQueue
from vthlab.mock_instruments.smu.keithley_cycle import Conversion, SourceMeasureCycle, Wait
from vthlab.mock_instruments.smu.keithley_replies import data_line, status_word
from vthlab.mock_instruments.smu.keithley_state import (
    BUFFER_POINTS,
    CommandError,
    Error,
    Step,
    Warn,
    pick_range,
    sweep_steps,
)
from vthlab.mock_instruments.smu.keithley_syntax import (
    IllegalCommandError,
    IllegalOptionError,
    Options,
    parse,
)

# Milliseconds for which each command holds the bus, from the manual. For those that it leaves
# out, U is taken to be as quick as G, and the rest as N and P.
_HOLD_OFF = {"A": 8.2, "B": 18.6, "D0": 14.4, "D1": 7.9, "D2": 316.3, "F": 64.0, "G": 8.3}
_HOLD_OFF |= {"H": 14.2, "K": 7.2, "L": 30.6, "M": 13.1, "O": 11.6, "Q": 39.9, "U": 8.3}
_OTHER_HOLD_OFF, _SOURCE_CHANGE, _AUTORANGED_POINT = 13.6, 0.071, 0.0035
_REPROGRAMMING = "ABCFJLNOPQSTVW"
_TERMINATORS = ("\r\n", "\n\r", "\r", "\n", "")
_SHORTEST_PULSE, _LAST_LEVEL_RETURNS = 0.005, 0.010


class SimulatedKeithley(SourceMeasureCycle):
    def __init__(self, model: str, terminal: Terminal, seed: int = 0) -> None:
        super().__init__(model, terminal, seed)
        self.interlock_open = False
        self._text = self._stored_message = ""
        self._word: int | None = None
        self._next_line = 0
        self._sent_reading = self._bytes_follow = False
        self._commands = CommandQueue(self._execute)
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

    def _execute(self, string: str) -> Iterator[float]:
        try:
            commands, message = parse(string)
            self._refuse_levels_beyond_the_model(commands)
            for index, (letter, options) in enumerate(commands):
                name = f"{letter}{options[0] or 0:.0f}"
                if letter == "H":
                    self._judge_trigger(joined=index > 0)
                yield self._hold_off(name, options)
                yield from self._run_command(letter, options)
                if name == "D2":
                    self._stored_message = message
        except IllegalCommandError:
            self.errors.add(Error.IDDC)
        except IllegalOptionError:
            self.errors.add(Error.IDDCO)
        else:
            if self.lists["T"][0] == 0:
                self.accept_trigger()

    def _judge_trigger(self, *, joined: bool) -> None:
        if self.bus.now() < self.deaf_until:  # It is too early now, whatever the hold-off brings.
            self.lose_next_trigger = True
            self.errors.add(Error.TRIGGER_OVERRUN)
        elif joined and self.bus.behaviour.joined_trigger == "lost":
            self.lose_next_trigger = True
            self.warnings.add(Warn.PENDING_TRIGGER)

    def _hold_off(self, name: str, options: Options) -> float:
        if name == "J0":
            return self.bus.behaviour.reset_time
        seconds = _HOLD_OFF.get(name, _HOLD_OFF.get(name[0], _OTHER_HOLD_OFF)) / 1000
        changes_source = name[0] == "F" and options[0] not in (None, self.lists["F"][0])
        return seconds + _SOURCE_CHANGE * changes_source

    def _run_command(self, letter: str, options: Options) -> Iterator[float]:
        try:
            if letter == "N":
                yield from self._operate(int(options[0] or 0))
            elif letter == "Q":
                yield from self._define_sweep(options)
            else:
                self._carry_out(letter, options)
        except CommandError as refusal:
            self.errors.add(refusal.flag)
        self.triggered &= letter not in "FRTN"
        if letter in _REPROGRAMMING and not (letter == "L" and self.sweeping):
            self.reading, self.trigger_sent = None, False
            self.rearm()
        elif letter == "R" and self.waiting is Wait.TALK:
            self.rearm()

    def _refuse_levels_beyond_the_model(self, commands: list[tuple[str, Options]]) -> None:
        volts = self.sources_voltage
        for letter, options in commands:
            if letter == "F" and options[0] is not None:
                volts = options[0] == 0
            elif letter in "ABLQ":
                levels = options[:1]
                if letter == "Q":
                    levels = options[1:3] if (options[0] or 0) % 3 else options[1:2]
                highest = self.ranges[volts != (letter == "L")][-1].full_scale
                if any(abs(level or 0) > highest for level in levels):
                    raise IllegalOptionError(letter)

    def _carry_out(self, letter: str, options: Options) -> None:
        code = int(options[0] or 0)
        if letter in self.lists:
            self._set_list(letter, options)
        elif letter in self.source.codes:
            self.source.codes[letter] = code
        elif letter in self.codes:
            self.codes[letter] = code
            self.suppressed = None if letter == "Z" else self.suppressed
        elif letter == "B":
            self.source.bias = self._edited(self.source.bias, options)
            self._limit_power(self.source.bias)
        elif letter == "L":
            self._set_compliance(*options)
        elif letter == "A":
            self._edit_sweep(options)
        elif letter == "U":
            self._word = code
        elif letter == "H":
            self._next_line = 0 if not self.sweeping else self._next_line
            self.accept_trigger()
        elif letter == "J" and code == 0:
            self.restore_defaults()

    def _set_list(self, letter: str, options: Options) -> None:
        before = self.lists[letter]
        self.lists[letter] = [
            o if n is None else int(n) for o, n in zip(before, options, strict=True)
        ]
        if letter == "G":
            self._next_line = 0
        if letter == "F" and self.lists["F"][0] != before[0]:
            self.codes["N"], self.sweep, self.last_sourced = 0, [], Step(0.0, 0, 0.0)
            self.limit_in_force = self.source.compliance

    def _operate(self, on: int) -> Iterator[float]:
        if on and self.interlock_open:
            raise CommandError(Error.INTERLOCK)
        if on and not self.codes["N"]:  # The previous level returns for a moment.
            self.drive(self.last_sourced)
            if self.last_sourced.level != self.source.bias.level:
                yield _LAST_LEVEL_RETURNS
                self.drive(self.last_sourced._replace(level=0.0))
            if self.bus.behaviour.level_at_operate == "bias":
                self.drive(self.source.bias)
        self.codes["N"] = on

    def _edited(self, step: Step, options: Options) -> Step:
        level, code, delay = options[:3]
        return self._fitted(
            step._replace(
                level=step.level if level is None else level,
                range=step.range if code is None else int(code),
                delay=step.delay if delay is None else delay / 1000,
            )
        )

    def _fitted(self, step: Step) -> Step:
        """The step as its range can source it."""
        ranges = self.ranges[self.sources_voltage]
        if self.sources_voltage and not self.codes["V"]:
            ranges = ranges[:3]
        if step.range > len(ranges):
            raise CommandError(Error.SOURCE_RANGE)
        scale = pick_range(ranges, step.range, step.level)
        if abs(step.level) > scale.full_scale * 1.000001:
            self.warnings.add(Warn.OUT_OF_RANGE)
            return step._replace(level=math.copysign(scale.full_scale, step.level))
        return step._replace(level=round(step.level, 4 - scale.decade))

    def _set_compliance(self, level: float | None, code: float | None) -> None:
        source, ranges = self.source, self.ranges[not self.sources_voltage]
        if (code or 0) > len(ranges):
            raise CommandError(Error.MEASURE_RANGE)
        source.measure_range = source.measure_range if code is None else int(code)
        source.compliance = source.compliance if level is None else abs(level)
        if source.measure_range:
            scale = ranges[source.measure_range - 1]
            if source.compliance > scale.full_scale * 1.000001:
                self.warnings.add(Warn.OUT_OF_RANGE)
            source.compliance = min(
                max(source.compliance, 10.0**scale.decade / 100), scale.full_scale
            )
        self._limit_power(source.bias)
        if self.sweeping:
            self.apply(self.last_sourced)

    def _limit_power(self, step: Step) -> None:
        """The top voltage range of a 237 or 238 does not go with its top current range."""
        volts, amps = self.ranges[True], self.ranges[False]
        if self.model == "236" or not self.sources_voltage:
            return
        on_top = pick_range(volts, step.range, step.level) == volts[-1]
        if (
            on_top
            and pick_range(amps, self.source.measure_range, self.source.compliance) == amps[-1]
        ):
            self.warnings.add(Warn.RANGE_CHANGED)
            self.source.measure_range = amps[-2].code
            self.source.compliance = min(self.source.compliance, amps[-2].full_scale)

    def _define_sweep(self, options: Options) -> Iterator[float]:
        steps = [self._fitted(step) for step in sweep_steps(options, self.source.bias)]
        if not steps[0].range:
            yield _AUTORANGED_POINT * (min(len(steps), BUFFER_POINTS) - 1)
        shortest = max(_SHORTEST_PULSE, self.conversion_time)
        if steps[0].pulsed and any(step.delay < shortest for step in steps):
            self.warnings.add(Warn.PULSE_TIMES)
            steps = [step._replace(delay=max(step.delay, shortest)) for step in steps]
        if (options[0] or 0) >= 6:
            if not self.sweep:
                self.warnings.add(Warn.NO_SWEEP)
                return
            if self.sweep[0].pulsed != steps[0].pulsed:
                raise CommandError(Error.SWEEP_MIX)
            steps = self.sweep + steps
        if len(steps) > BUFFER_POINTS:
            self.warnings.add(Warn.BUFFER_FULL)
        self.sweep, self.buffer, self.sweep_done = steps[:BUFFER_POINTS], [], False

    def _edit_sweep(self, options: Options) -> None:
        if not self.sweep:
            self.warnings.add(Warn.NO_SWEEP)
        first = int(options[3] or 1)
        for index in range(first - 1, min(int(options[4] or first), len(self.sweep))):
            self.sweep[index] = self._edited(self.sweep[index], options)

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
