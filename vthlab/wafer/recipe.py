"""From a subsite's table to its procedure, and what must be remembered of that procedure."""

from typing import Any, NamedTuple

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.procedures import KINDS, Sweep, make_procedure
from vthlab.procedures.presets import inner_kind
from vthlab.wafer.subsite import Subsite

#: Settings that have a key of their own in a subsite's table.
_OWN_KEYS = {"width", "length", "method", "method_options", "adaptive"}
_NO_BEARING_ON_THE_DEVICE = ("bench_source", "sample")


class Recipe(NamedTuple):
    """A procedure as plain data. With it, stored curves need neither its class nor the bench.

    Attributes:
        settings: Every setting that counts, the defaults included.
        paired: Whether the curves come as a linear one, then a saturated one.
        extracts: Whether they have thresholds, as output curves have not.
    """

    settings: dict[str, Any]
    paired: bool = False
    extracts: bool = True


def procedure_for(subsite: Subsite, config: BenchConfig, **overrides: Any) -> Sweep:
    """Return its procedure. On a simulated bench, what the plan leaves out suits that device."""
    settings = _given(subsite) | overrides
    if reserved := sorted(settings.keys() & {"kind", "device"}):
        raise InputError(f"The {subsite.procedure} sweep has no setting {reserved[0]!r}.")
    device = config.simulation.device if config.simulation else None
    return make_procedure(subsite.procedure, device, **settings)


def recipe_for(subsite: Subsite, config: BenchConfig) -> Recipe:
    procedure = procedure_for(subsite, config)
    names = procedure.settings_for(procedure.inner_kind).keys() - set(_NO_BEARING_ON_THE_DEVICE)
    values = {name: getattr(procedure, name) for name in sorted(names)}
    settings = {
        name: value if isinstance(value, int | float | str | None) else str(value)
        for name, value in values.items()
    }
    return Recipe(settings, procedure.measures_pairs, procedure.extraction()[0] is not None)


def _given(subsite: Subsite) -> dict[str, Any]:
    """A kind that has no such setting, as `output` has no method, is not given its default."""
    own = subsite.model_dump(include=_OWN_KEYS, exclude_none=True)
    if kind := KINDS.get(subsite.procedure):
        known = kind.settings_for(inner_kind(subsite.procedure, subsite.sweep))
        changed = subsite.model_dump(include=_OWN_KEYS, exclude_defaults=True)
        own = {name: value for name, value in own.items() if name in known or name in changed}
    pins = {"pins": str(subsite.pins)} if subsite.pins else {}
    return own | pins | subsite.sweep
