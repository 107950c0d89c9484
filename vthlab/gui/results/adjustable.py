"""Which fields a result offers: its method's options, and the conditions that its curves lack."""

from collections.abc import Mapping, Sequence

from vthlab.analysis.compare import varying
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve
from vthlab.extraction.options import options_of, type_of
from vthlab.gui.widgets.quantities import Quantity

_CURVE_FIELDS = [
    *(Quantity(name, row.label, row.unit, "unknown") for name, row in CONDITIONS.items()),
    Quantity("cox", "Gate capacitance", "F/m2", "unknown"),
]
_OVERDRIVE = Quantity(
    "overdrive", "Fit range beyond Vth, as in 5:20", "V", "automatic", is_range=True
)
_STACK_FIELDS = [
    Quantity("t_ox", "Front oxide", "m", "unknown"),
    Quantity("t_box", "Buried oxide", "m", "unknown"),
]


def option_fields(method: str) -> list[Quantity]:
    """Return a field for each option in the method's row. The fit range is dragged instead."""
    return [
        _OVERDRIVE
        if name == "overdrive"
        else Quantity(name, kind.label or name, kind.unit, default or "automatic")
        for name, default in options_of(method).items()
        if name != "window"
        for kind in [type_of(name)]
    ]


def condition_fields(curves: Sequence[Curve], stack: Mapping[str, float | None]) -> list[Quantity]:
    """Return a field for what no curve has. A back-gate family may also lack its oxides."""
    lacking = [q for q in _CURVE_FIELDS if all(getattr(c, q.name) is None for c in curves)]
    if "vb" in varying(curves):
        lacking += [field for field in _STACK_FIELDS if not stack.get(field.name)]
    return lacking if curves else []
