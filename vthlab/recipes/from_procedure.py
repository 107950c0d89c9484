"""Back from a saved run to its procedure, and from a procedure to a recipe's test."""

from pathlib import Path
from typing import Any

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.procedures import KINDS, Sweep
from vthlab.procedures.presets import inner_kind, presets_for
from vthlab.recipes.found_range import GATE_RANGE, OWN_RANGE
from vthlab.run_list.saved_run import stored_settings
from vthlab.wafer.procedure import OWN_KEYS, as_stored
from vthlab.wafer.subsite import DeviceTest

_OF_ONE_RUN = ("operator", "comment")


def procedure_of(run_file: str | Path, **changes: Any) -> Sweep:
    """Return the procedure that measures a saved run again.

    A run that found its range is repeated over that range, with no search. Its operator and
    comment are not repeated.

    Args:
        run_file: The run's CSV file.
        changes: Settings to give in place of the stored ones, such as `sample` or `bench_source`.
    """
    kind, stored = stored_settings(Path(run_file))
    if kind not in KINDS:
        raise InputError(f"{run_file} is a run of the kind {kind!r}, which this vthlab lacks.")
    # A record has each setting under its name, and a file's header under its label.
    inner = inner_kind(kind, {"sweep": stored.get("sweep", stored.get("Sweep"))})
    settings = {
        name: stored[key]
        for name, parameter in KINDS[kind].settings_for(inner).items()
        for key in (parameter.name, name)
        if key in stored and name not in _OF_ONE_RUN
    }
    return KINDS[kind](**settings | changes)


def table_of(
    procedure: Sweep, config: BenchConfig | None = None, *, own_range: bool = True
) -> DeviceTest:
    """Return the test that makes this procedure, less its sample, pins and bench.

    Args:
        procedure: Its settings are left out where they are the defaults.
        config: The bench that it was made for, since a simulated one has defaults of its own.
        own_range: With False, the test takes the range that an earlier one finds.
    """
    kind, inner = type(procedure), procedure.inner_kind
    wrapped: dict[str, Any] = {"sweep": inner} if procedure.WRAPS else {}
    device = config.simulation.device if config and config.simulation else None
    presets = presets_for(procedure.KIND, inner, device) | {"method": "auto"}
    presets = {name: value for name, value in presets.items() if name in kind.settings_for(inner)}
    polarity: dict[str, Any] = {"polarity": procedure.polarity}
    defaults = [kind(None, **start | wrapped | polarity) for start in ({}, presets)]
    stated = {"sweep"} if wrapped and inner != kind.sweep.default else set()
    if {procedure.polarity, presets.get("polarity", "auto")} != {"auto"}:
        stated.add("polarity")
    settings = {
        name: value
        for name, value in as_stored(procedure).settings.items()
        if name in stated or any(getattr(one, name) != getattr(procedure, name) for one in defaults)
    }
    for name in _without_effect(procedure, own_range):
        settings.pop(name, None)
    keys = {name: settings.pop(name) or None for name in OWN_KEYS & settings.keys()}
    keys["method_options"] = procedure.extraction()[1]
    given = {name: value for name, value in keys.items() if value is not None}
    return DeviceTest(procedure=procedure.KIND, sweep=settings, **given)


def _without_effect(procedure: Sweep, own_range: bool) -> list[str]:
    """Return the settings that `make_procedure` would refuse, or that belong to one device."""
    names = ["pins", *_OF_ONE_RUN]
    if procedure.finds_range:
        names += GATE_RANGE
    elif not own_range:
        names += [*OWN_RANGE, *GATE_RANGE]
    if procedure.inner_kind == "saturation" and procedure.connection == "diode":
        names.append("saturation_voltage")
    if getattr(procedure, "readout", None) == "sweep":
        names.append("readout_gates")
    if any(procedure.set_points()):
        names.append("temperature")
    return names
