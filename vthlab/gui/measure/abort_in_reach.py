"""Keep Abort within one click while a dialog blocks the window."""

from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets

_NAME = "stand-in for Abort"


def keep_in_reach(abort: QtWidgets.QPushButton) -> None:
    """Cover the button with a working copy for as long as it is enabled and a dialog blocks it.

    Call it on a timer. A modal dialog blocks every window but its own children, so the copy is a
    small window of the dialog's, and goes with it.
    """
    dialog = QtWidgets.QApplication.activeModalWidget()
    if dialog is None:
        return
    copy = stand_in_of(dialog)
    if copy is None and abort.isEnabled():
        copy = _new_copy(abort, dialog)
    if copy is not None:
        copy.setText(abort.text())
        copy.setGeometry(QtCore.QRect(abort.mapToGlobal(QtCore.QPoint()), abort.size()))
        copy.setVisible(abort.isEnabled() and not abort.window().isMinimized())


def stand_in_of(dialog: QtWidgets.QWidget) -> QtWidgets.QPushButton | None:
    """Return the copy that was made for this dialog, if any."""
    own = Qt.FindChildOption.FindDirectChildrenOnly
    return dialog.findChild(QtWidgets.QPushButton, _NAME, own)


def _new_copy(abort: QtWidgets.QPushButton, dialog: QtWidgets.QWidget) -> QtWidgets.QPushButton:
    copy, flags = QtWidgets.QPushButton(dialog), Qt.WindowType
    copy.setObjectName(_NAME)
    # It takes no keys, which are meant for the dialog.
    copy.setWindowFlags(flags.Tool | flags.FramelessWindowHint | flags.WindowDoesNotAcceptFocus)
    copy.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
    copy.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    copy.setAutoDefault(False)
    copy.setProperty("danger", True)
    copy.clicked.connect(abort.click)
    return copy
