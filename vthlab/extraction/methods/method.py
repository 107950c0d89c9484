"""What a row of the method table says."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from vthlab.curve import Curve
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.methods.construction import Construction, ResultView, draw_threshold
from vthlab.extraction.prepare.branch import Branch


class Option(NamedTuple):
    """A number that a method takes. It must be above zero or, if `signed`, other than zero.

    `label` names it in a form.
    """

    unit: str = ""
    signed: bool = False
    label: str = ""


@dataclass(frozen=True)
class Method:
    """A way to define and find the threshold. No other code needs to know it by name.

    Attributes:
        function: Takes a `Branch`, or two for a pair. Its keywords are the method's options.
        regime: The curves that it is for.
        minds_kinks: Whether a kinked curve makes its result doubtful.
        needs_off_state: Whether a current that never turns off does.
        reads_knee: Whether it needs points at the knee, so that an adaptive sweep puts them there.
        reads_tail: Whether it needs small currents, so that an adaptive sweep resolves them.
        needs_temperature: Whether even an adaptive sweep must ask the temperature controller.
        for_soi: Whether choosing it says that a back bias acts through a buried oxide.
        extends: A method that it equals on ordinary curves, and whose votes count for it.
        suits: Whether `extract_all` lists it unasked for a curve of its regime.
        option_types: The unit and sign of each option that is not a plain number above zero.
        check: Raises InputError for options that are wrong together.
        prefers_saturated: Whether it takes a pair's saturated curve, though it suits either.
        draw: Gives the construction that its plot shows.
    """

    name: str
    summary: str
    function: Callable[..., Estimate]
    regime: Literal["linear", "saturated", "either", "pair"]
    minds_kinks: bool = True
    needs_off_state: bool = True
    reads_knee: bool = False
    reads_tail: bool = False
    needs_temperature: bool = False
    for_soi: bool = False
    extends: str | None = None
    suits: Callable[[Curve, Branch | None], bool] = lambda curve, branch: True
    option_types: Mapping[str, Option] = field(default_factory=dict, compare=False)
    check: Callable[[Mapping[str, Any]], None] = lambda options: None
    draw: Callable[[ResultView], Construction] = draw_threshold
    prefers_saturated: bool = False

    @property
    def needs_pair(self) -> bool:
        return self.regime == "pair"

    @property
    def takes_saturated(self) -> bool:
        """Whether it takes the curve at the higher drain voltage from a pair."""
        return self.regime == "saturated" or self.prefers_saturated

    @cached_property
    def options(self) -> dict[str, Any]:
        """The keyword options, with their defaults."""
        parameters = inspect.signature(self.function).parameters.values()
        return {one.name: one.default for one in parameters if one.default is not one.empty}
