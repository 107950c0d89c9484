"""From a test's table to its procedure, and what must be remembered of that procedure."""

from typing import Any, NamedTuple

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.procedures import KINDS, Sweep, make_procedure
from vthlab.procedures.presets import inner_kind
from vthlab.wafer.subsite import DeviceTest, Subsite

#: Settings that have a key of their own in a test's table.
OWN_KEYS = {"width", "length", "method", "method_options", "adaptive"}
_NO_BEARING_ON_THE_DEVICE = ("bench_source", "sample")


class StoredProcedure(NamedTuple):
    """A procedure as plain data. With it, stored curves need neither its class nor the bench.

    Attributes:
        settings: Every setting that counts, the defaults included.
        paired: Whether the curves come as a linear one, then a saturated one.
        extracts: Whether they have thresholds, as output curves have not.
    """

    settings: dict[str, Any]
    paired: bool = False
    extracts: bool = True


def procedure_for(test: DeviceTest, config: BenchConfig, **overrides: Any) -> Sweep:
    """Return its procedure. On a simulated bench, what the test leaves out suits that device."""
    settings = _given(test) | overrides
    if reserved := sorted(settings.keys() & {"kind", "device"}):
        raise InputError(f"The {test.procedure} sweep has no setting {reserved[0]!r}.")
    device = config.simulation.device if config.simulation else None
    return make_procedure(test.procedure, device, **settings)


def stored_procedure(test: DeviceTest, config: BenchConfig) -> StoredProcedure:
    """Return the test's procedure on that bench, as plain data."""
    return as_stored(procedure_for(test, config))


def as_stored(procedure: Sweep) -> StoredProcedure:
    """Return it as plain data. Settings that JSON cannot hold become text."""
    names = procedure.settings_for(procedure.inner_kind).keys() - set(_NO_BEARING_ON_THE_DEVICE)
    values = {name: getattr(procedure, name) for name in sorted(names)}
    settings = {
        name: value if isinstance(value, int | float | str | None) else str(value)
        for name, value in values.items()
    }
    return StoredProcedure(
        settings, procedure.measures_pairs, procedure.extraction()[0] is not None
    )


def _given(test: DeviceTest) -> dict[str, Any]:
    """A kind that has no such setting, as `output` has no method, is not given its default."""
    own = test.model_dump(include=OWN_KEYS, exclude_none=True)
    if kind := KINDS.get(test.procedure):
        known = kind.settings_for(inner_kind(test.procedure, test.sweep))
        changed = test.model_dump(include=OWN_KEYS, exclude_defaults=True)
        own = {name: value for name, value in own.items() if name in known or name in changed}
    pins = {"pins": str(test.pins)} if isinstance(test, Subsite) and test.pins else {}
    return own | pins | test.sweep
