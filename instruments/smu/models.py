"""The model names that a bench file may use."""

import importlib
import re
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from vthlab.errors import InputError
from vthlab.instruments.smu.interface import Smu
from vthlab.instruments.smu.keithley23x_smu import Keithley236Smu, Keithley237Smu, Keithley238Smu
from vthlab.instruments.smu.keithley24xx_smu import Keithley2400Smu, Keithley2450Smu
from vthlab.instruments.smu.keithley2600_smu import Keithley2600Smu
from vthlab.instruments.smu.sourcemeter import SourceMeterSmu

_T = TypeVar("_T")
SMUS: dict[str, type[Smu]] = {
    "keithley236": Keithley236Smu,
    "keithley237": Keithley237Smu,
    "keithley238": Keithley238Smu,
    "keithley2400": Keithley2400Smu,
    "keithley2450": Keithley2450Smu,
    "keithley2600": Keithley2600Smu,
}
_FORTY_VOLTS, _TWO_HUNDRED_VOLTS = {6.0: 3.0, 40.0: 1.0}, {20.0: 1.5, 200.0: 0.1}
# The members of a family, each with the most current on its ranges up to each voltage.
_MEMBERS: dict[type[SourceMeterSmu], dict[str, dict[float, float]]] = {
    Keithley2400Smu: {
        "2401": {20.0: 1.05},
        "2410": {20.0: 1.05, 1000.0: 0.021},
        "2420": {20.0: 3.15, 60.0: 1.05},
        "2425": {20.0: 3.15, 100.0: 1.05},
        "2430": {20.0: 3.15, 100.0: 1.05},
        "2440": {10.0: 5.25, 40.0: 1.05},
    },
    Keithley2600Smu: {
        **dict.fromkeys(("2601", "2602", "2604"), _FORTY_VOLTS),
        **dict.fromkeys(("2611", "2612", "2614", "2634", "2635", "2636"), _TWO_HUNDRED_VOLTS),
    },
}
SMUS |= {
    f"keithley{number}": family.model(number, envelope)
    for family, members in _MEMBERS.items()
    for number, envelope in members.items()
}
THERMALS = ("lakeshore33x", "temptronic", "manual", "prober")


def smu_class(model: str, folder: Path) -> type[Smu]:
    """A built-in model, or the user's own as `module:Class` or `file.py:Class`."""
    if re.fullmatch(r"keithley(24[67]\d|265\d)\w?", model):
        raise InputError(
            f"there is no driver for a {model}, nor for any 2460, 2461, 2470 or 265x. "
            "Write your own class, and name it as 'file.py:Class'"
        )
    return model_class(model, folder, SMUS, Smu)


def model_class(model: str, folder: Path, built_in: Mapping[str, type[_T]], base: Any) -> type[_T]:
    """Return the driver of that name. A user's own must be a complete subclass of `base`."""
    if model in built_in:
        return built_in[model]
    home, _, name = model.rpartition(":")
    if not home:
        names = ", ".join(built_in)
        raise InputError(
            f"unknown model {model!r}. Use {names}, or your own class as 'file.py:Class'"
        )
    try:
        if home.endswith(".py"):
            found = runpy.run_path(str(folder / home))[name]
        else:
            found = getattr(importlib.import_module(home), name)
    except Exception as error:  # The user's own code can fail in any way.
        raise InputError(f"cannot load {model!r}: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{model!r} must be a subclass of vthlab.instruments.{base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{model!r} lacks the methods {', '.join(missing)}")
    return found
