"""Threshold voltages of transistors, with an error bar, from a live sweep or from files."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vthlab.version import __version__ as __version__

if TYPE_CHECKING:
    from vthlab.analysis import analyze_back_gate, analyze_temperature
    from vthlab.curve import Curve
    from vthlab.errors import InputError
    from vthlab.extraction import Threshold, extract
    from vthlab.files import read
    from vthlab.notebook import evaluate

__all__ = [
    "Curve",
    "InputError",
    "Threshold",
    "analyze_back_gate",
    "analyze_temperature",
    "evaluate",
    "extract",
    "read",
]

# Python started in a checkout finds this folder first, and three subpackages lie beside it.
_checkout = Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "mock_instruments").is_dir():
    __path__.append(str(_checkout))

_HOMES = {
    "Curve": "curve",
    "InputError": "errors",
    "Threshold": "extraction",
    "analyze_back_gate": "analysis",
    "analyze_temperature": "analysis",
    "evaluate": "notebook",
    "extract": "extraction",
    "read": "files",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `vthlab --help` does not wait for the numerics."""
    if name not in _HOMES:
        raise AttributeError(f"module 'vthlab' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"vthlab.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
