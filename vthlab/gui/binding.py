"""Which Qt to use, and what to install where it cannot start."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_LIBRARIES = "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libx11-6 libxkbcommon0"
_X11_LIBRARIES = (
    "libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-image0 "
    "libxcb-render-util0 libxcb-shape0 libxcb-xkb1"
)
_ON_LINUX = f"On Debian or Ubuntu: sudo apt install {_LIBRARIES} {_X11_LIBRARIES}"
_ANYWHERE = "Install Qt again: python -m pip install --force-reinstall PySide6-Essentials"
_ON_WINDOWS = (
    f"Qt needs Windows 10 or later, and Microsoft's Visual C++ Redistributable. {_ANYWHERE}"
)


def prefer_pyside() -> None:
    """QtPy and pyqtgraph would each pick a different PyQt. A program's own choice stands."""
    chosen = "QT_API" in os.environ or any(name in sys.modules for name in ("PyQt5", "PyQt6"))
    if not chosen and find_spec("PySide6"):
        os.environ["QT_API"] = "pyside6"
        os.environ.setdefault("PYQTGRAPH_QT_LIB", "PySide6")


def _remedy() -> str:
    return {"linux": _ON_LINUX, "win32": _ON_WINDOWS}.get(sys.platform, _ANYWHERE)


def why_unavailable() -> str | None:
    """None if the window can open, else what is missing and how to get it."""
    try:
        import_module("PySide6.QtWidgets")
    except ModuleNotFoundError:
        return (
            "The window needs Qt, which comes with the `gui` extra. "
            'In the vthlab folder: pip install ".[gui]". '
            f'Without that folder: "{sys.executable}" -m pip install PySide6-Essentials'
        )
    except ImportError as error:
        return f"Qt's system libraries are missing ({error}). {_remedy()}"
    screens = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        return "There is no display for the window. `vthlab measure` and `vthlab wafer` need none."
    return None


def start_qt() -> "QApplication":
    """Where Qt cannot reach a display it aborts the process, so the advice is given from inside."""
    from PySide6.QtCore import QtMsgType, qInstallMessageHandler
    from PySide6.QtWidgets import QApplication

    def explain(kind: QtMsgType, _context: object, text: str) -> None:
        print(text, file=sys.stderr)
        if kind == QtMsgType.QtFatalMsg:
            print(f"Error: Qt found no display, or lacks libraries. {_remedy()}", file=sys.stderr)
            os._exit(1)

    qInstallMessageHandler(explain)
    app = QApplication(["vthlab"])
    qInstallMessageHandler(None)
    return app
