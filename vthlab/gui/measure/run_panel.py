"""Beneath the form: where runs are saved, how long this one takes or why it is refused."""

from pathlib import Path

from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtWidgets
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.procedures import Sweep, Trace
from vthlab.procedures.steps import TEMPERATURE, Hold
from vthlab.support.wording import duration


class FolderField(QtWidgets.QWidget):
    """A folder's name, to be typed or chosen."""

    def __init__(self, title: str, text: str) -> None:
        super().__init__()
        self.edit = QtWidgets.QLineEdit(text)
        # No file name can hold a NUL, which would otherwise come in with pasted text.
        self.edit.textChanged.connect(self._drop_unprintable)
        self._drop_unprintable(text)
        browse = look.button("…", self._browse, "Choose a folder.")
        browse.setFixedWidth(30)
        layout = look.row(look.label(title), self.edit, browse, stretch=1)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    @property
    def path(self) -> Path:
        # Only the user's own home: Windows would guess one for a name such as "~old".
        typed = Path(self.edit.text().strip())
        return (typed.expanduser() if typed.parts[:1] == ("~",) else typed).absolute()

    def _drop_unprintable(self, text: str) -> None:
        if (clean := "".join(letter for letter in text if letter >= " ")) != text:
            self.edit.setText(clean)

    def _browse(self) -> None:
        if folder := QtWidgets.QFileDialog.getExistingDirectory(self, "Folder", str(self.path)):
            self.edit.setText(folder)
            self.edit.editingFinished.emit()


class RunPanel(QtWidgets.QWidget):
    """The button that starts a run, with its bench time or the reason why it cannot start."""

    def __init__(self, start: QtWidgets.QPushButton) -> None:
        super().__init__()
        self.start, self.verdict = start, look.label(wrap=True)
        start.setProperty("primary", True)
        # Once disabled it would hand the focus on, and the next keys would replace the folder.
        start.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = look.row(self.verdict, start, stretch=0)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def show_estimate(self, procedure: Sweep) -> None:
        """Say how many points and how much bench time it takes."""
        steps = procedure.planned_steps()
        traces = [step for step in steps if isinstance(step, Trace)]
        text = f"about {duration(procedure.estimate_seconds())} of bench time"
        if procedure.finds_range:
            text = f"A search, then the sweep: {text}"
        elif any(isinstance(step, Hold) for step in steps):
            # Read-outs are left out if they fall due during another, or after the shift limit.
            text = f"Up to {len(traces) - 1} read-outs, {text}"
        elif traces:
            points = len(traces[0].levels)
            if getattr(procedure, "adaptive", False) and traces[0].is_transfer:
                points = min(points, procedure.max_points)
            alike = len({len(trace.levels) for trace in traces}) == 1
            count = f"{len(traces)} × {points}" if traces[1:] else points
            text = f"{count if alike else procedure.planned_points()} points, {text}"
        else:
            text = "Within the bench's limits"
        self.say(text)

    def show_refusal(self, reason: str) -> None:
        self.say(in_window_terms(reason), look.RED)

    def say(self, text: str, colour: str = look.MUTED) -> None:
        self.verdict.setStyleSheet(f"color: {colour};")
        self.verdict.setText(text)


def biases_of(procedure: Sweep, *, in_found_range: bool = False) -> str:
    """Return what a procedure puts on the device, such as `gate 0 to 30 V, drain 0.1 V`."""
    words = {}
    for role, (low, high) in ({"gate": (0.0, 0.0)} | procedure.envelope()).items():
        span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        if role == "gate" and in_found_range:
            words[role] = "gate in the found range"
        elif role == "gate" and procedure.finds_range:
            words[role] = "finds the gate's range"
        elif role == TEMPERATURE:
            words[role] = f"{span} K"
        elif low or high:
            words[role] = f"{role.replace('_', ' ')} {span} V"
    if procedure.KIND == "stress":
        time = duration(procedure.stress_time)
        words["stress"] = f"stress of {procedure.stress_gate:g} V for {time}"
    return ", ".join(words.values())
