"""A procedure that runs another kind inside its own steps."""

from copy import copy, deepcopy
from typing import Any

from vthlab.procedures.base import KINDS, Sweep
from vthlab.procedures.parameters import declared_settings
from vthlab.procedures.steps import Span, Trace


class _InnerSettings(type):
    """Lets the class answer for its inner kinds' settings, as in `TemperatureSweep.gate_step`."""

    def __getattr__(cls, name: str) -> Any:
        if not name.startswith("_") and name != "sweep":
            for kind in cls.sweep.choices:
                if name in (settings := declared_settings(KINDS[kind])):
                    return settings[name]
        raise AttributeError(f"type object {cls.__name__!r} has no attribute {name!r}")


class Wrapper(Sweep, metaclass=_InnerSettings):
    """Its setting `sweep` names the inner kind, whose settings it takes beside its own.

    PyMeasure fixes a procedure's settings before any has a value, so a wrapper holds those of
    every kind that it could wrap. `settings_for` says which of them count.
    """

    WRAPS = True

    def __init__(self, bench: Any = None, **parameters: Any) -> None:
        self._first_inner = parameters.get("sweep")
        self._last_inner: Sweep | None = None
        super().__init__(bench, **parameters)

    @classmethod
    def settings_for(cls, inner: str | None = None) -> dict[str, Any]:
        kind = inner if inner and inner in cls.sweep.choices else cls.sweep.default
        return declared_settings(KINDS[kind]) | declared_settings(cls)

    @property
    def inner_kind(self) -> str:
        return str(self.sweep)

    @property
    def measures_pairs(self) -> bool:
        return self.inner().measures_pairs

    def inner(self) -> Sweep:
        """Return the inner procedure, with this one's present settings."""
        kind, last = KINDS[self.sweep], self._last_inner
        # PyMeasure takes milliseconds to make a procedure, and each check asks for this one.
        is_current = type(last) is kind and all(
            getattr(self, name) == getattr(last, name) for name in last._parameters
        )
        if not (last and is_current):
            settings = {name: getattr(self, name) for name in declared_settings(kind)}
            last = self._last_inner = kind(**settings)
        return copy(last)

    def traces(self) -> list[Trace]:
        return self.inner().traces()

    def envelope(self) -> dict[str, Span]:
        own, inner = super().envelope(), self._inner_with_own_traces().envelope()
        return own | {name: span.joined(own.get(name, span)) for name, span in inner.items()}

    def extraction(self) -> tuple[str | None, dict[str, Any]]:
        return self.inner().extraction()

    def warnings(self) -> list[str]:
        return super().warnings() + self.inner().warnings()

    def validate(self) -> None:
        super().validate()
        self.inner().validate()

    def _inner_with_own_traces(self) -> Sweep:
        """A subclass may have changed the curves to measure."""
        inner = self.inner()
        inner.traces = self.traces  # type: ignore[method-assign]
        return inner

    def _update_parameters(self) -> None:
        choices = type(self).sweep.choices
        # Where two kinds have a setting of one name, that of the inner kind counts.
        offered = [*map(self.settings_for, reversed(choices)), self.settings_for(self._first_inner)]
        settings = {name: one for each in offered for name, one in each.items()}
        self._parameters = {name: deepcopy(settings[name]) for name in sorted(settings)}
        for name, parameter in self._parameters.items():
            setattr(self, name, parameter.value if parameter.is_set() else None)
