"""Temperature controllers, reduced to set and read. Settling is judged elsewhere."""

from typing import Any, ClassVar, Protocol

from pymeasure.instruments.lakeshore import LakeShore3xx

from vthlab.errors import BenchError


class Thermal(Protocol):
    """Anything that heats the device. A class with `manual = True` needs a person for it."""

    def set_temperature(self, kelvin: float) -> None: ...

    def temperature(self) -> float:
        """The present temperature in kelvin."""


class LakeShoreThermal:
    """A Lake Shore 33x: sensor A, control loop 1, set points in kelvin."""

    link_options: ClassVar[dict[str, Any]] = {"read_termination": "\n", "write_termination": "\n"}

    def __init__(self, adapter: Any) -> None:
        self.instrument = LakeShore3xx(adapter)

    def identify(self) -> str:
        return str(self.instrument.ask("*IDN?")).strip()

    def set_temperature(self, kelvin: float) -> None:
        loop = self.instrument.output_1
        loop.setpoint = kelvin
        if abs(float(loop.setpoint) - kelvin) > 0.1:
            raise BenchError(f"the Lake Shore did not take the set point of {kelvin:g} K")
        if loop.range == "off":
            loop.range = "medium"

    def temperature(self) -> float:
        return float(self.instrument.input_A.kelvin)
