"""Where each part of the window stands."""

from typing import Any

from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets


def lay_out(window: Any) -> None:
    """The form goes on the left, and the tabs above the list of runs on the right."""
    window.addToolBar(window.bench_bar)
    window.side, form = QtWidgets.QTabWidget(), QtWidgets.QWidget()
    column = QtWidgets.QVBoxLayout(form)
    column.addWidget(window.inputs, 1)
    column.addWidget(window.run_panel)
    window.side.addTab(form, "Input Parameters")
    window.side.addTab(window.sequencer, "Sequencer")
    window.tabs = QtWidgets.QTabWidget()
    for widget in window.widget_list:
        window.tabs.addTab(widget, widget.name)
    results = _split(Qt.Orientation.Vertical, window.tabs, window.browser_widget, 0, [600, 130])
    window.main = QtWidgets.QWidget()
    column = QtWidgets.QVBoxLayout(window.main)
    column.setContentsMargins(6, 2, 6, 6)
    column.addWidget(window.banner)
    column.addWidget(_split(Qt.Orientation.Horizontal, window.side, results, 1, [340, 1000]), 1)
    window.setCentralWidget(window.main)
    window.resize(window.screen().availableSize().boundedTo(QtCore.QSize(1500, 940)) * 0.95)


def _split(
    direction: Qt.Orientation,
    first: QtWidgets.QWidget,
    second: QtWidgets.QWidget,
    growing: int,
    sizes: list[int],
) -> QtWidgets.QSplitter:
    splitter = QtWidgets.QSplitter(direction)
    splitter.addWidget(first)
    splitter.addWidget(second)
    splitter.setChildrenCollapsible(False)
    splitter.setStretchFactor(growing, 1)
    splitter.setSizes(sizes)
    return splitter
