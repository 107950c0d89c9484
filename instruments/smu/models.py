"""The model names that a bench file may use."""

import importlib
import runpy
from pathlib import Path

from vthlab.errors import InputError
from vthlab.instruments.smu.interface import Smu
from vthlab.instruments.smu.keithley23x_smu import Keithley236Smu, Keithley237Smu, Keithley238Smu
from vthlab.instruments.smu.keithley24xx_smu import Keithley2400Smu, Keithley2450Smu
from vthlab.instruments.smu.keithley2600_smu import Keithley2600Smu

SMUS: dict[str, type[Smu]] = {
    "keithley236": Keithley236Smu,
    "keithley237": Keithley237Smu,
    "keithley238": Keithley238Smu,
    "keithley2400": Keithley2400Smu,
    "keithley2450": Keithley2450Smu,
    "keithley2600": Keithley2600Smu,
}
THERMALS = ("lakeshore33x", "temptronic", "manual", "prober")


def smu_class(model: str, folder: Path) -> type[Smu]:
    """A built-in model, or the user's own as `module:Class` or `file.py:Class`."""
    if model in SMUS:
        return SMUS[model]
    home, _, name = model.rpartition(":")
    if not home:
        raise InputError(
            f"unknown model {model!r}. Use {', '.join(SMUS)}, or your own class as 'file.py:Class'"
        )
    try:
        if home.endswith(".py"):
            found = runpy.run_path(str(folder / home))[name]
        else:
            found = getattr(importlib.import_module(home), name)
    except Exception as error:  # The user's own code can fail in any way.
        raise InputError(f"cannot load {model!r}: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Smu)):
        raise InputError(f"{model!r} must be a subclass of vthlab.instruments.Smu")
    if missing := sorted(found.__abstractmethods__):
        raise InputError(f"{model!r} lacks the methods {', '.join(missing)}")
    return found
