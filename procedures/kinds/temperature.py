"""Any other procedure, at each of a list of temperatures."""

from collections.abc import Iterator

from pymeasure.experiment import FloatParameter

from vthlab.procedures.base import KINDS
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.kinds.wrapper import Wrapper
from vthlab.procedures.parameters import Choice, ListOfNumbers, numbers
from vthlab.procedures.steps import Step

BAND = FloatParameter("Temperature band", "K", 0.001, default=0.5)
HOLD = FloatParameter("Hold time", "s", 0, default=30.0)
TIMEOUT = FloatParameter("Settling time-out", "s", 0, default=3600.0)


def _plain_kinds() -> list[str]:
    return [name for name, kind in KINDS.items() if not kind.WRAPS]


class TemperatureSweep(Wrapper):
    """Any other procedure, at each of a list of temperatures.

    Args:
        sweep: The kind to run, such as "linear". Its settings are taken too.
        temperatures: Kelvin: a list, or text such as "25C, 85C" or "start:stop:step".
        band: The chuck has settled once it stays within so many kelvin for `hold` seconds.
        timeout: Seconds after which a chuck that has not settled fails the run.
    """

    KIND = "temperature"
    TITLE = "Temperature series"
    sweep = Choice("Sweep", _plain_kinds, default="linear")
    temperatures = ListOfNumbers("Temperatures", "K", default="300, 325, 350")
    band, hold, timeout = BAND, HOLD, TIMEOUT

    def set_points(self) -> list[float | None]:
        return [*numbers(self.temperatures, "K", "temperatures")]

    def planned_steps(self) -> list[Step]:
        inner_steps = self._inner_with_own_traces().planned_steps()
        return [*self._at_each_set_point(lambda: inner_steps)]

    def planned_points(self) -> int:
        return len(self.set_points()) * self._inner_with_own_traces().planned_points()

    def steps(self, results: LiveResults) -> Iterator[Step]:
        return self._at_each_set_point(lambda: self._inner_with_own_traces().steps(results))
