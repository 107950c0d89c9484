"""Where each part of the window stands."""

from typing import Any

from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets

_LARGEST = QtCore.QSize(1600, 1000)


def lay_out(window: Any) -> None:
    """The form and the list of runs share the left side, so the tabs get the whole height."""
    window.side, form = QtWidgets.QTabWidget(), QtWidgets.QWidget()
    _column(form, window.inputs, window.run_panel, margin=6)
    window.side.addTab(form, "One test")
    window.side.addTab(window.recipe, "Recipe")
    measuring = QtWidgets.QWidget()
    _column(measuring, window.side, window.folder, margin=0)
    window.tabs = QtWidgets.QTabWidget()
    for widget in window.widget_list:
        window.tabs.addTab(widget, widget.name)
    left = _split(Qt.Orientation.Vertical, measuring, window.browser_widget, 0, [520, 200])
    halves = _split(Qt.Orientation.Horizontal, left, window.tabs, 1, [350, 1000])
    window.main = QtWidgets.QWidget()
    column = _column(window.main, window.bench_bar, window.banner, halves, margin=4)
    column.setStretch(0, 0)
    column.setStretchFactor(halves, 1)
    window.setCentralWidget(window.main)
    window.resize(window.screen().availableSize().boundedTo(_LARGEST))

    indent = QtWidgets.QWidget()  # It keeps the tabs under the mouse as the left side goes.
    window.tabs.setCornerWidget(indent, Qt.Corner.TopLeftCorner)
    indent.hide()
    room = QtWidgets.QHBoxLayout(indent)

    def show_what_the_tab_needs() -> None:
        tab = window.tabs.currentWidget()
        if not left.isHidden():
            room.setContentsMargins(left.width() + halves.handleWidth(), 1, 0, 0)
        indent.setVisible(tab in window.wide_tabs)
        left.setVisible(tab not in window.wide_tabs)
        measuring.setVisible(tab is not window.compare)
        policy = QtWidgets.QSizePolicy.Policy
        for wide in window.wide_tabs:  # Else its width would be added to that of the left side.
            wide.setSizePolicy(
                policy.Preferred if wide is tab else policy.Ignored, policy.Preferred
            )

    show_what_the_tab_needs()
    window.tabs.currentChanged.connect(show_what_the_tab_needs)


def _column(
    owner: QtWidgets.QWidget, *widgets: QtWidgets.QWidget, margin: int
) -> QtWidgets.QVBoxLayout:
    """The first widget takes the spare room."""
    column = QtWidgets.QVBoxLayout(owner)
    column.setContentsMargins(margin, margin, margin, margin)
    column.setSpacing(3)
    for widget in widgets:
        column.addWidget(widget)
    column.setStretch(0, 1)
    return column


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
