"""The numbers along an axis, as a paper prints them. They are plain text, and no formulas."""

import math
import re

from matplotlib.axis import Axis
from matplotlib.ticker import Formatter

from vthlab.units import exponent

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNIT_IN_LABEL = re.compile(r"\(([^()]+)\)\s*$")
_PREFIXES = dict(zip(range(-15, 10, 3), [*"fpnµm", "", *"kMG"], strict=True))
# Between these powers of ten a number is shorter when written out.
_PLAIN_POWERS = range(-2, 4)


def power_of_ten(power: int) -> str:
    return f"10{str(power).translate(_RAISED)}"


def log_number(value: float, low: float, high: float) -> str:
    """Return a tick of a logarithmic axis from `low` to `high`: `10⁻¹²`, or `100` on a near one."""
    if not value > 0:
        return ""
    if low >= 10.0 ** (_PLAIN_POWERS[0] - 1) and high <= 10.0 ** (_PLAIN_POWERS[-1] + 1):
        return f"{value:g}"
    power = math.floor(math.log10(value) + 1e-9)
    factor = f"{value / 10.0**power:.3g}"
    return power_of_ten(power) if factor == "1" else f"{factor}×{power_of_ten(power)}"


def prefix_for(size: float) -> tuple[str, float]:
    """Return the prefix that suits numbers up to this size, and what they are multiplied by."""
    power = 3 * math.floor(math.log10(size) / 3) if 0 < size < math.inf else 0
    return (_PREFIXES[power], 10.0**-power) if power in _PREFIXES else ("", 1.0)


class LogNumbers(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis
        return log_number(x, *sorted(self.axis.get_view_interval()))


class NumbersInLabelUnit(Formatter):
    """Shows SI data in the unit that the label names, so that the two agree whatever it says."""

    def __init__(self, unit: str) -> None:
        self._unit = unit

    def _powers(self) -> tuple[int, int]:
        """Return the power of ten of the label's unit, and the one that stands atop the axis."""
        assert isinstance(self.axis, Axis)
        written = _UNIT_IN_LABEL.search(self.axis.get_label_text())
        of_unit = (written and exponent(written[1], self._unit)) or 0
        size = max(map(abs, self.axis.get_view_interval())) or 1.0
        rest = math.floor(math.log10(size)) - of_unit
        return of_unit, 0 if rest in _PLAIN_POWERS else rest

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{round(x / 10.0 ** sum(self._powers()), 9) + 0.0:g}")

    def get_offset(self) -> str:
        _, rest = self._powers()
        return f"×{power_of_ten(rest)}" if rest else ""
