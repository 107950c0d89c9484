"""Prove a bench on a resistor between one unit's cable and the source cable."""

import re
import statistics
from collections.abc import Callable, Mapping
from functools import partial

from vthlab.bench.outputs import Output, take_point
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import SmuSettings
from vthlab.units import parse_quantity

#: Below these the cables count, and above them the offset does.
LOWEST_OHMS, HIGHEST_OHMS = 100.0, 1e8
_MOST_VOLTS, _MOST_AMPS = 0.5, 1e-3  # Harmless to a device that was left under the probes.
_FEWEST_VOLTS = 0.05  # A 23x may be 0.65 mV off.
_COMPLIANCE_MARGIN = 2.0
_TOLERANCE = 0.06  # A resistor of 5 %, and the unit's own error.
_CONDUCTS = 0.05  # of the compliance
_UNSTEADY = 0.005  # of the current: between readings, or from the first one to the settled ones
_SETTLE_SECONDS, _REPEATS = 2.0, 200  # The repeats take 15 s, in which a loose contact may show.


def parse_ohms(text: str) -> float:
    """Return the ohms of a resistor as people write them, such as 4700, 100K or 1 MΩ."""
    try:
        return parse_quantity(re.sub(r"(?i)\s*(ohms?|Ω)$", "", text).replace("K", "k"), "Ω")
    except InputError:
        raise InputError(f"The resistor takes ohms, such as 4700 or 100k, not {text!r}.") from None


def check_ohms(ohms: float) -> None:
    if not LOWEST_OHMS <= ohms <= HIGHEST_OHMS:
        raise InputError(f"The resistor must have 100 ohms to 100 megohms, not {ohms:g} ohms.")


class ResistorCheck:
    """Each step returns what it saw, or raises BenchError. The caller makes the outputs safe."""

    def __init__(self, outputs: Mapping[str, Output], cable: str, ohms: float) -> None:
        self._outputs, self._output, self._ohms = outputs, outputs[cable], ohms
        self._name = cable.replace("_", "-")

    @property
    def steps(self) -> dict[str, Callable[[], str]]:
        return {
            "resistor: cables": self._cables,
            "resistor: current and sign": self._current_and_sign,
            "resistor: steadiness": self._steadiness,
            "resistor: settling": self._settling,
        }

    def _cables(self) -> str:
        if (volts := self._volts(self._output)) < _FEWEST_VOLTS:
            raise BenchError(
                f"The {self._name} unit's limits leave {volts:g} V for this resistor, which is too "
                "little to judge by. Use a larger resistor."
            )
        for output in self._outputs.values():
            volts = self._volts(output)
            compliance = _COMPLIANCE_MARGIN * volts / self._ohms
            limit = output.config.max_current or compliance
            output.switch_on(SmuSettings(volts, min(compliance, limit)))
        conducting = [output for output in self._outputs.values() if self._conducts(output)]
        others = " and the ".join(o.role for o in conducting if o is not self._output)
        if not conducting:
            raise BenchError(
                f"No unit sees the resistor. It must join the {self._name} cable to the source "
                "cable, and every unit's LO must meet at the source."
            )
        if others and self._output not in conducting:
            raise BenchError(
                f"The {others} unit sees the resistor, and the {self._name} unit does not. Their "
                "cables or their addresses are swapped, unless the resistor is on the other cable."
            )
        if others:
            raise BenchError(f"Current flows from the {others} unit too. Lift the probes.")
        return f"only the {self._name} unit sees the resistor"

    def _current_and_sign(self) -> str:
        found = []
        for volts in (self._volts(self._output), -self._volts(self._output)):
            current = statistics.median(self._settled(volts, 3))
            if current * volts < 0:
                raise BenchError(
                    f"{volts:+g} V gave {current:+.3g} A. The driver has the wrong sign, or "
                    "another source drives the cable."
                )
            if abs(current * self._ohms / volts - 1) > _TOLERANCE:
                raise BenchError(
                    f"{volts:+g} V gave {current:+.3g} A, not {volts / self._ohms:+.3g} A. Check "
                    "the resistor's value, the contacts, and that the guard is not earthed."
                )
            found.append(f"{float(f'{volts / current:.4g}'):,.0f} ohms at {volts:+g} V")
        return ", ".join(found)

    def _steadiness(self) -> str:
        currents = self._settled(self._volts(self._output), _REPEATS)
        scatter = statistics.stdev(currents) * self._ohms / self._volts(self._output)
        if scatter > _UNSTEADY:
            raise BenchError(
                f"Readings scatter by {scatter:.1%}. Look for a loose contact, or for mains hum: "
                "shield the cables, and make integration_time one cycle of your mains."
            )
        return f"{_REPEATS} readings scatter by {scatter:.2%}"

    def _settling(self) -> str:
        """Compare the first reading after a step, as a sweep takes it, with the settled ones."""
        volts, clock = self._volts(self._output), self._output.smu.clock
        final = statistics.median(self._settled(volts, 3))
        self._settled(0.0, 1)
        errors, began = [abs(self._current(self._output, volts) / final - 1)], clock.now()
        while errors[-1] > _UNSTEADY and clock.now() - began < _SETTLE_SECONDS:
            errors.append(abs(self._current(self._output, volts) / final - 1))
        if len(errors) > 1:
            raise BenchError(
                f"The first reading after a step is {errors[0]:.1%} off, which would shift a "
                f"threshold. Sweep with a delay of at least {clock.now() - began:.2g} s, or use "
                "shorter, guarded cables."
            )
        return f"the first reading after a step is within {errors[0]:.2%}"

    def _volts(self, output: Output) -> float:
        """The other units only have to notice the resistor, so they may reach their compliance."""
        config, amps = output.config, _MOST_AMPS
        if output is self._output and config.max_current:
            amps = min(amps, config.max_current / _COMPLIANCE_MARGIN)
        limits = (_MOST_VOLTS, config.max_voltage or _MOST_VOLTS, output.largest_step)
        return int(min(*limits, amps * self._ohms) * 1000 + 1e-6) / 1000

    def _conducts(self, output: Output) -> bool:
        volts = self._volts(output)
        current = statistics.median(self._settled(volts, 5, output))
        self._current(output, 0.0)
        return abs(current) > _CONDUCTS * output.smu.settings.compliance

    def _settled(self, volts: float, count: int, output: Output | None = None) -> list[float]:
        output = output or self._output
        read = partial(self._current, output, volts)
        read()
        output.smu.clock.sleep(_SETTLE_SECONDS)
        return [read() for _ in range(count)]

    def _current(self, output: Output, volts: float) -> float:
        for level in output.steps_to(volts)[:-1]:
            take_point({output: level})
        return take_point({output: volts})[output].current
