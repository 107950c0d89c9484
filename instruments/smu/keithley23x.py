"""PyMeasure drivers for the Keithley 236, 237 and 238 source-measure units."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pymeasure.instruments.validators import strict_discrete_set, strict_range

from vthlab.errors import BenchError
from vthlab.instruments.smu import keithley23x_replies as replies
from vthlab.instruments.smu.keithley23x_dc import (
    FILTER_COUNTS,
    INTEGRATION_TIMES,
    SWITCH,
    Keithley23xDc,
    setting,
)
from vthlab.instruments.smu.keithley23x_numbers import milliseconds, number
from vthlab.instruments.smu.keithley23x_replies import Reading
from vthlab.instruments.smu.keithley23x_sweep_list import FIXED, LINEAR, LOGARITHMIC, Segment

__all__ = [
    "BUFFER_POINTS",
    "FILTER_COUNTS",
    "INTEGRATION_TIMES",
    "Keithley23x",
    "Keithley236",
    "Keithley237",
    "Keithley238",
]

BUFFER_POINTS = 1000
_POINTS_PER_DECADE = (5, 10, 25, 50)


class Keithley23x(Keithley23xDc):
    """What the three models share. Units are V, A and s; a range is its full scale.

    .. code-block:: python

        smu = Keithley236("GPIB0::16::INSTR")
        smu.apply_voltage(compliance=1e-3)
        smu.source_enabled = True
        print(smu.measure(1.5).measured)
        smu.shutdown()

    `write` appends the `X` that makes the unit act. The line feed after it makes the write last
    until the unit has acted. Creating a driver sends nothing.
    """

    _segments: Sequence[Segment] = ()  # The sweep list, as far as this object has defined it.
    _sweep_range = 0

    @property
    def sweep_points_defined(self) -> int:
        """Get the length of the sweep list."""
        return replies.parse_count(self.ask("U8"), "DSS")

    @property
    def sweep_points_measured(self) -> int:
        """Get the number of sweep points measured so far."""
        return replies.parse_count(self.ask("U11"), "SMS")

    def fixed_sweep(self, level: float, count: int, **options: Any) -> None:
        """Define `count` points at one level. Options are those of `linear_sweep`."""
        strict_range(count, (1, BUFFER_POINTS // 2 if options.get("pulse") else BUFFER_POINTS))
        self._define_sweep(FIXED, (level,), int(count), **options)

    def linear_sweep(self, start: float, stop: float, step: float, **options: Any) -> None:
        """Define a staircase with both ends included. The step must divide the span.

        :param source_range: A fixed range; by default the lowest that holds the sweep. The whole
            list has one range, since the output passes through zero at a change.
        :param delay: Seconds between sourcing and measuring.
        :param pulse: (on, off) times in seconds, for a pulsed sweep.
        :param append: Add to the sweep list instead of replacing it.
        """
        steps = abs((stop - start) / step) if step else math.inf
        if steps >= BUFFER_POINTS or abs(steps - round(steps)) > 1e-3:
            raise ValueError(f"Steps of {step} must lead from {start} to {stop} in under 1000.")
        self._define_sweep(LINEAR, (start, stop), abs(step), **options)

    def log_sweep(self, start: float, stop: float, per_decade: int, **options: Any) -> None:
        """Define 5, 10, 25 or 50 points per decade. Options are those of `linear_sweep`."""
        if start * stop <= 0:
            raise ValueError("A logarithmic sweep cannot touch or cross zero.")
        code = _POINTS_PER_DECADE.index(strict_discrete_set(per_decade, _POINTS_PER_DECADE))
        self._define_sweep(LOGARITHMIC, (start, stop), code, **options)

    def run_sweep(self, bias: float = 0.0) -> list[Reading]:
        """Run the sweep list and return its points. Afterwards the unit is in standby.

        `bias` is the level before and after the sweep, and between its pulses.
        """
        self.raise_on_errors()
        points, dc_range = self.sweep_points_defined, self._source_range
        scale = self._ranges(source=True)[self._sweep_range - 1] if self._sweep_range else dc_range
        self.range_code(scale, bias)
        if not self._go_to_zero():
            raise BenchError(
                f"{self.name} is in standby at another level than zero, which would return when "
                "it is switched on. Call apply_voltage or apply_current, and define the sweep again"
            )
        self.write(f"N0XF,1B{number(bias)},{self.range_code(scale, bias)},")
        if any(len(segment.milliseconds) == 2 for segment in self._segments):
            self._send_segments(self._segments, self._sweep_range)  # Pulses may keep the old bias.
        self.configure_trigger(wait_before=())
        try:
            self.source_enabled = True
            self.raise_on_errors()
            readings = list(self.stream_sweep(points))
        except BaseException:
            self.reset()  # The level that it stopped at must not return.
            raise
        self.write(f"B0,,XN0XF,0G5,1,0X{self.bias_command(0, dc_range, self._delay)}")
        self.configure_trigger()
        return readings

    def stream_sweep(self, points: int) -> Iterator[Reading]:
        """Trigger the sweep, and yield each point as it comes. The output must be on."""
        self.write("G13,0,1")
        self.trigger()
        with self.patience(self.reading_timeout):
            for location in range(1, points + 1):
                reading = self.fetch()
                if reading.location != location:
                    raise replies.ReplyError(f"got point {reading.location}, not {location}")
                if not (reading.measured or reading.time):  # Missing points are sent as zeros.
                    raise BenchError(f"the sweep did not reach point {location}")
                yield reading

    def reset(self) -> None:
        super().reset()
        self._segments, self._sweep_range = (), 0

    def _define_sweep(
        self,
        shape: int,
        levels: tuple[float, ...],
        spacing: float,
        *,
        source_range: float | None = None,
        delay: float = 0.0,
        pulse: tuple[float, float] | None = None,
        append: bool = False,
    ) -> None:
        segment = Segment(shape, levels, spacing, tuple(map(milliseconds, pulse or [delay])))
        earlier = self._segments if append else []
        size = segment.largest if source_range is None else source_range
        code = max(self.range_code(size, segment.largest), self._sweep_range if earlier else 0)
        if earlier and code != self._sweep_range:
            self._send_segments(earlier, code)
        self.write(segment.command(code, append=append))
        self._segments, self._sweep_range = [*earlier, segment], code
        self._sweep_delay = max(sum(each.milliseconds) for each in self._segments) / 1000

    def _send_segments(self, segments: Sequence[Segment], range_code: int) -> None:
        for index, segment in enumerate(segments):
            self.write(segment.command(range_code, append=index > 0))


class Keithley236(Keithley23x):
    """Keithley 236: 110 V and 100 mA."""

    MODEL = "236"


class Keithley237(Keithley23x):
    """Keithley 237: a 236 with a further range of 1100 V at 10 mA."""

    MODEL = "237"
    VOLTAGE_RANGES = (1.1, 11.0, 110.0, 1100.0)

    high_voltage_enabled = setting(
        3, "high_voltage", "V%d", SWITCH, """Control whether the 1100 V range may be used."""
    )


class Keithley238(Keithley23x):
    """Keithley 238: 110 V at 100 mA, or 15 V at 1 A."""

    MODEL = "238"
    VOLTAGE_RANGES = (1.5, 15.0, 110.0)
    CURRENT_RANGES = (*Keithley23x.CURRENT_RANGES, 1.0)
