"""Qt as PyMeasure has it, typed as PySide6."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PySide6 import QtCore, QtGui, QtWidgets
else:
    from qtpy import QtCore, QtGui, QtWidgets

import pyqtgraph as pg  # After QtPy, whose binding it then shares.

__all__ = ["Qt", "QtCore", "QtGui", "QtWidgets", "pg"]

Qt = QtCore.Qt
