"""How a simulated Keithley 23x carries out its commands, and how long they take."""

import math
from collections import deque
from collections.abc import Callable, Iterator

from vthlab.mock_instruments.physics.circuit import Terminal
from vthlab.mock_instruments.smu.keithley_cycle import SourceMeasureCycle, Wait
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
_SHORTEST_PULSE, _LAST_LEVEL_RETURNS = 0.005, 0.010


class CommandQueue:
    """Runs one string at a time. `execute` carries one out, and yields the seconds to pass."""

    def __init__(self, execute: Callable[[str], Iterator[float]]) -> None:
        self._execute = execute
        self.waiting: deque[str] = deque()
        self._running: Iterator[float] = iter(())
        self.due = math.inf

    @property
    def busy(self) -> bool:
        return self.due < math.inf

    def add(self, strings: list[str], now: float) -> None:
        self.waiting.extend(strings)
        if not self.busy:
            self.due = now
            self.step()

    def step(self) -> None:
        while (seconds := next(self._running, None)) is None and self.waiting:
            self._running = self._execute(self.waiting.popleft())
        self.due = math.inf if seconds is None else self.due + seconds

    def clear(self) -> None:
        self.waiting.clear()
        self._running, self.due = iter(()), math.inf


class CommandSet(SourceMeasureCycle):
    def __init__(self, model: str, terminal: Terminal, seed: int) -> None:
        super().__init__(model, terminal, seed)
        self.interlock_open = False
        self._commands = CommandQueue(self._execute)
        self._stored_message = ""
        self._word: int | None = None
        self._next_line = 0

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
