"""Colours, and the small widgets that every tab is made of."""

import html
from collections.abc import Callable, Iterable
from pathlib import Path

from pymeasure.display.widgets import TabWidget

from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets, pg
from vthlab.gui.widgets.wording import in_window_terms

INK, MUTED, LINE, PAPER = "#1f2933", "#5f6b7a", "#cfd6de", "#f3f5f8"
BLUE, GREEN, AMBER, RED, PURPLE = "#0b6bb5", "#1a7f4b", "#a86200", "#c62828", "#6a4fb3"
FIT = "#d55e00"
STATUS_COLOURS = {"ok": GREEN, "doubtful": AMBER, "failed": RED}
_MOST_WARNINGS = 8

WINDOW_STYLE = f"""
QPushButton[primary="true"] {{
    background: {BLUE}; color: white; border: none; border-radius: 3px; padding: 6px 18px;
    font-weight: bold;
}}
QPushButton[primary="true"]:hover {{ background: #095a99; }}
QPushButton[primary="true"]:disabled {{ background: {LINE}; color: {MUTED}; }}
QTabWidget::pane {{ background: white; border: 1px solid {LINE}; }}
QProgressBar {{
    background: white; border: 1px solid {LINE}; border-radius: 3px; text-align: center;
}}
QProgressBar::chunk {{ background: #a9d0f0; }}
QToolButton[small="true"] {{ color: {BLUE}; }}
QToolButton[small="true"]:disabled {{ color: #98a2ae; }}
QPushButton[danger="true"] {{ font-weight: bold; }}
QPushButton[danger="true"]:enabled {{
    background: {RED}; color: white; border: none; border-radius: 3px; padding: 5px 12px;
}}
"""


def apply_theme(app: QtWidgets.QApplication) -> None:
    """Light on every desktop, since PyMeasure's plots are white."""
    app.setStyle("Fusion")
    palette = QtGui.QPalette(QtGui.QColor("#e9edf2"), QtGui.QColor(PAPER))
    roles = QtGui.QPalette.ColorRole
    for role in (roles.WindowText, roles.Text, roles.ButtonText):
        palette.setColor(role, INK)
        palette.setColor(QtGui.QPalette.ColorGroup.Disabled, role, "#98a2ae")
    palette.setColor(roles.Base, "white")
    palette.setColor(roles.AlternateBase, PAPER)
    palette.setColor(roles.PlaceholderText, "#8793a1")
    palette.setColor(roles.Highlight, "#cfe4f7")
    palette.setColor(roles.HighlightedText, INK)
    app.setPalette(palette)


def family_colours(count: int) -> list[QtGui.QColor]:
    """Viridis, short of the yellow that is lost on white."""
    scale = pg.colormap.get("viridis")
    return [scale.map(0.72 * n / max(count - 1, 1), mode="qcolor") for n in range(count)]


def label(text: str = "", colour: str = INK, *, wrap: bool = False) -> QtWidgets.QLabel:
    """A label on which users' text stays text."""
    widget = QtWidgets.QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    widget.setStyleSheet(f"QLabel {{ color: {colour}; }}")
    return widget


def heading(text: str) -> QtWidgets.QLabel:
    """Return the title of a group of fields."""
    widget = label(text)
    widget.setStyleSheet(
        f"color: {BLUE}; font-weight: bold; padding-top: 4px; border-bottom: 1px solid {LINE};"
    )
    widget.setIndent(0)
    return widget


def facts(items: Iterable[str]) -> str:
    """One line, which wraps only between the items."""
    return "  ·  ".join(item.replace(" ", "\N{NO-BREAK SPACE}") for item in items)


def set_tip(widget: QtWidgets.QWidget, text: str) -> None:
    """Give the widget a tool tip in which users' text stays text."""
    widget.setToolTip(as_tip(text))


def as_tip(text: str) -> str:
    """Qt takes a tool tip for HTML if it looks like it, and wraps it only then."""
    return f"<p>{html.escape(text)}</p>" if text else ""


def button(
    text: str, action: Callable[[], object], tip: str = "", *, primary: bool = False
) -> QtWidgets.QPushButton:
    """Return a button. The `primary` one is the next step, and is drawn in blue."""
    widget = QtWidgets.QPushButton(text)
    widget.setProperty("primary", primary)
    widget.clicked.connect(lambda: action())
    set_tip(widget, tip)
    return widget


def small_button(text: str, action: Callable[[], object], tip: str = "") -> QtWidgets.QToolButton:
    """A flat button, for what is needed only now and then."""
    widget = QtWidgets.QToolButton(autoRaise=True)
    widget.setText(text)
    widget.setProperty("small", True)
    widget.clicked.connect(lambda: action())
    set_tip(widget, tip)
    return widget


def open_outside(path: Path) -> None:
    """PyMeasure's way puts the name through a shell on Windows."""
    QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(path.absolute())))


def warn(parent: QtWidgets.QWidget, title: str, text: str) -> None:
    """Show a message, and return without waiting for it to be closed."""
    box = _message(parent, title, text)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def agrees(parent: QtWidgets.QWidget, title: str, question: str) -> bool:
    """Return whether the user answers Yes. No is the default."""
    box, answers = _message(parent, title, question), QtWidgets.QMessageBox.StandardButton
    box.setStandardButtons(answers.Yes | answers.No)
    box.setDefaultButton(answers.No)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return bool(box.exec() == answers.Yes)


def accepts(parent: QtWidgets.QWidget, warnings: Iterable[str]) -> bool:
    """Return whether to measure in spite of what looks like a slip. With no warning, yes."""
    texts = [*dict.fromkeys(map(in_window_terms, warnings))]
    if len(texts) > _MOST_WARNINGS:
        texts[_MOST_WARNINGS:] = [f"There are {len(texts) - _MOST_WARNINGS} more warnings."]
    question = "\n\n".join([*texts, "Measure all the same?"])
    return not texts or agrees(parent, "Is this meant?", question)


def _message(parent: QtWidgets.QWidget, title: str, text: str) -> QtWidgets.QMessageBox:
    box = QtWidgets.QMessageBox(QtWidgets.QMessageBox.Icon.Warning, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def row(*widgets: QtWidgets.QWidget, stretch: int | None = None) -> QtWidgets.QHBoxLayout:
    """Side by side. The widget at `stretch` takes the spare room."""
    layout = QtWidgets.QHBoxLayout()
    for place, widget in enumerate(widgets):
        layout.addWidget(widget, int(place == stretch))
    return layout


def pages(hint: str, content: QtWidgets.QWidget) -> QtWidgets.QStackedWidget:
    """Page 0 says how to fill page 1."""
    note = label(hint, MUTED, wrap=True)
    note.setAlignment(Qt.AlignmentFlag.AlignCenter)
    stack = QtWidgets.QStackedWidget()
    stack.addWidget(note)
    stack.addWidget(content)
    return stack


class Tab(TabWidget, QtWidgets.QWidget):
    """What a `ManagedWindow` takes in its `widget_list`."""

    def __init__(self, name: str) -> None:
        TabWidget.__init__(self, name)


class Combo(QtWidgets.QComboBox):
    """A list whose long entries do not widen the window."""

    def __init__(self, letters: int) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(letters)
        self.setMaxVisibleItems(20)

    def offer(self, texts: list[str]) -> None:
        """The same entries as before leave the choice, and an open list, as they are."""
        if texts != [self.itemText(place) for place in range(self.count())]:
            self.clear()
            self.addItems(texts)

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        """Scrolling past a setting must not change it."""
        event.ignore()


class Badge(QtWidgets.QLabel):
    """A word or two on a coloured ground."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        fixed = QtWidgets.QSizePolicy.Policy.Fixed
        self.setSizePolicy(fixed, fixed)

    def display(self, text: str, colour: str) -> None:
        style = (
            f"QLabel {{ background: {colour}; color: white; border-radius: 4px; "
            "padding: 4px 10px; font-weight: bold; }"
        )
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setText(text)
