"""The PyMeasure window, and the live threshold as a tab for a window of your own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vthlab.gui.binding import prefer_pyside

if TYPE_CHECKING:
    from vthlab.gui.results.threshold_tab import ThresholdWidget

__all__ = ["ThresholdWidget"]

prefer_pyside()


def __getattr__(name: str) -> Any:
    """Import on first use, so that `binding` can explain a missing Qt."""
    if name not in __all__:
        raise AttributeError(f"module 'vthlab.gui' has no attribute {name!r}")
    return getattr(import_module("vthlab.gui.results.threshold_tab"), name)
