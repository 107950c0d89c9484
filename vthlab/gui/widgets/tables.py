"""A read-only table that can be sorted."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from vthlab.gui.widgets.look import STATUS_COLOURS, as_tip
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets


class Cell(QtWidgets.QTableWidgetItem):
    """Text, which sorts by the number behind it if it has one."""

    def __init__(self, text: str, number: float | None = None, tip: str = "") -> None:
        super().__init__(text)
        self._rank = math.inf if number is None else number, text
        self.setToolTip(as_tip(tip))
        if text in STATUS_COLOURS:
            self.setForeground(QtGui.QColor(STATUS_COLOURS[text]))

    def __lt__(self, other: Any) -> bool:
        return bool(self._rank < other._rank)


class _Padded(QtWidgets.QStyledItemDelegate):
    """Qt wraps a cell as if it had no padding, and then cuts off the last words."""

    def sizeHint(self, option: Any, index: Any) -> QtCore.QSize:
        narrower: Any = QtWidgets.QStyleOptionViewItem(option)
        narrower.rect = option.rect.adjusted(0, 0, -12, 0)
        return super().sizeHint(narrower, index)


class TableWidget(QtWidgets.QTableWidget):
    """Read-only rows of text. The last column takes the spare room, and wraps."""

    def __init__(self, *headings: str) -> None:
        super().__init__(0, len(headings))
        self.setHorizontalHeaderLabels(headings)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setVerticalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setStyleSheet("QTableView::item { padding: 2px 10px 2px 2px; }")
        self.setItemDelegate(_Padded(self))
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        for header in (self.horizontalHeader(), self.verticalHeader()):
            header.setSectionResizeMode(header.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().sectionResized.connect(self.resizeRowsToContents)

    def set_headings(self, headings: Sequence[str]) -> None:
        self.setRowCount(0)
        self.setColumnCount(len(headings))
        self.setHorizontalHeaderLabels(list(headings))

    def sort_on_click(self) -> None:
        """Such a table may be long, so its rows are low and all of one height."""
        self.horizontalHeader().sectionResized.disconnect(self.resizeRowsToContents)
        self.horizontalHeader().setStretchLastSection(False)  # It would cut off the last column.
        self.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.verticalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setSortingEnabled(True)

    def fill(self, rows: Iterable[Sequence[str | Cell]]) -> None:
        """Replace all the rows."""
        rows, sorting = list(rows), self.isSortingEnabled()
        if sorting:  # Else a row would move away while its cells are being set.
            self.setSortingEnabled(False)
        self.setRowCount(0)  # Replacing a cell would measure the whole table again.
        self.setRowCount(len(rows))
        for number, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                self.setItem(number, column, Cell(cell) if isinstance(cell, str) else cell)
        if sorting:
            self.setSortingEnabled(True)
