"""Create or edit a bench file: in a form made from the file's own model, or as text."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from vthlab.bench.bench_file import ROLES, BenchConfig
from vthlab.errors import InputError
from vthlab.gui.measure.bench_document import BenchDocument, Key, declared_keys
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.instruments.smu.models import SMUS, THERMALS
from vthlab.instruments.switches.config import MATRICES
from vthlab.mock_instruments.physics.devices import DEVICES

_TITLES = {
    "": "Connection",
    "thermal": "Temperature controller",
    "prober": "Probe station",
    "matrix": "Switch matrix",
    "simulation": "Simulate it: nothing real is contacted",
}
#: These, and those that a table needs, always show. The others wait for "Show every setting".
_USUAL = {
    "address": "Address",
    "max_voltage": "Highest voltage (V)",
    "max_current": "Highest current (A)",
    "min_temperature": "Lowest (K)",
    "max_temperature": "Highest (K)",
    "device": "Device",
}
_OTHERS = {"slew": "Slew (V/s)", "timeout": "Time-out (s)", "visa_library": "VISA library"}
_EXAMPLES = {"address": "such as GPIB0::16::INSTR", "rows": '{ gate = "A", drain = "B" }'}
_COLUMNS = 3


class BenchEditor(QtWidgets.QDialog):
    #: The file's path, and whether its instruments are to be checked now.
    saved = QtCore.Signal(str, bool)

    def __init__(self, path: Path | None, parent: QtWidgets.QWidget) -> None:
        self.document = BenchDocument(path)
        super().__init__(parent)
        self.setWindowTitle(f"Bench file {path}" if path else "New bench")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._saved_text = self.document.text
        self.fields: dict[str, QtWidgets.QLineEdit] = {}
        self.tables: dict[str, QtWidgets.QGroupBox] = {}
        self._rows: dict[Key, tuple[QtWidgets.QFormLayout, QtWidgets.QWidget]] = {}
        self.text, self.verdict = QtWidgets.QPlainTextEdit(), look.label(wrap=True)
        self.text.setFont(QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.SystemFont.FixedFont))
        self.every_key = QtWidgets.QCheckBox("Show every setting")
        self.save = look.button("Save and use", partial(self._save, check=False))
        tip = "Save, then identify each instrument and try it at 0 V."
        self.check = look.button(
            "Save and check", partial(self._save, check=True), tip, primary=True
        )
        self._lay_out()
        self.every_key.toggled.connect(lambda: self._fill_form())
        self.text.textChanged.connect(self._text_edited)
        self.pages.currentChanged.connect(lambda: self._fill_form())
        self._fill_form()
        self._changed()

    def reject(self) -> None:
        unchanged = self.document.text == self._saved_text
        if unchanged or look.agrees(self, "Close without saving?", "Discard your changes?"):
            super().reject()

    def _fill_form(self) -> None:
        try:
            content = self.document.content()
        except InputError:
            self.pages.setCurrentWidget(self.text)
            return
        for name, box in self.tables.items():
            with QtCore.QSignalBlocker(box):
                box.setChecked(isinstance(content.get(name), Mapping))
        anything_general = False
        for key, (form, widget) in self._rows.items():
            typed, box = self.document.typed(content, key), self.tables[key.table]
            self.fields[_dotted(key)].setText(typed)
            self.fields[_dotted(key)].setCursorPosition(0)
            usual = key.required or key.name in _USUAL or typed not in ("", key.default)
            present = box.isChecked() or not box.isCheckable()
            shown = present and (usual or self.every_key.isChecked())
            form.setRowVisible(widget, shown)
            anything_general |= shown and not key.table
        self.tables[""].setVisible(anything_general)

    def _set_key(self, key: Key, typed: str) -> None:
        content = self.document.content()
        if key.table and not isinstance(content.get(key.table), Mapping):
            self.document.set_table(key.table, True)
        self.document.set_key(key, typed.strip())
        self._changed()

    def _set_table(self, name: str, present: bool) -> None:
        self.document.set_table(name, present)
        self._fill_form()
        self._changed()

    def _text_edited(self) -> None:
        self.document.text = self.text.toPlainText()
        self._judge()

    def _changed(self) -> None:
        with QtCore.QSignalBlocker(self.text):
            self.text.setPlainText(self.document.text)
        self._judge()

    def _judge(self) -> None:
        self._say(mistake := self.document.mistake())
        self.save.setEnabled(not mistake)
        self.check.setEnabled(not mistake)

    def _say(self, mistake: str) -> None:
        self.verdict.setStyleSheet(f"color: {look.RED if mistake else look.MUTED};")
        self.verdict.setText(mistake or "A run that would break one of these limits is refused.")

    def _save(self, *, check: bool) -> None:
        if not (path := self.document.path or self._ask_path()):
            return
        try:
            self.document.save(path)
        except InputError as error:
            self._say(f"Not saved. {error}")
            return
        self.accept()
        self.saved.emit(str(path), check)

    def _ask_path(self) -> Path | None:
        ask = QtWidgets.QFileDialog.getSaveFileName
        name, _ = ask(self, "Save the bench file", "bench.toml", "TOML (*.toml)")
        if not name or Path(name).suffix == ".toml":
            return Path(name) if name else None
        path = Path(f"{name}.toml")
        replace = not path.exists() or look.agrees(self, "Replace?", f"Replace {path.name}?")
        return path if replace else None

    def _lay_out(self) -> None:
        form = QtWidgets.QWidget()
        grid, tables = QtWidgets.QGridLayout(form), declared_keys()
        for place, name in enumerate(sorted(tables, key=lambda name: not name)):
            box = self._table_box(name, tables[name])
            grid.addWidget(box, *divmod(place, _COLUMNS), Qt.AlignmentFlag.AlignTop)
            grid.setColumnStretch(place % _COLUMNS, 1)
        grid.setRowStretch(grid.rowCount(), 1)
        scroll = QtWidgets.QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroll.setWidget(form)
        self.pages = QtWidgets.QTabWidget()
        self.pages.addTab(scroll, "Instruments and limits")
        self.pages.addTab(self.text, "Text, with explanations")
        buttons = look.button("Cancel", self.reject), self.save, self.check
        for button in buttons:  # Enter in a field must not contact the instruments.
            button.setAutoDefault(False)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.pages, 1)
        layout.addWidget(self.verdict)
        layout.addLayout(look.row(self.every_key, *buttons, stretch=0))
        self.resize(1120, 520)

    def _table_box(self, name: str, keys: list[Key]) -> QtWidgets.QGroupBox:
        box = QtWidgets.QGroupBox(_TITLES.get(name, name.replace("_", " ").capitalize()))
        box.setCheckable(bool(name) and not BenchConfig.model_fields[name].is_required())
        box.toggled.connect(lambda present: self._set_table(name, present))
        form = QtWidgets.QFormLayout(box)
        for key in keys:
            title = (_USUAL | _OTHERS).get(key.name, key.name.replace("_", " ").capitalize())
            form.addRow(title, widget := self._field(key))
            self._rows[key] = form, widget
        self.tables[name] = box
        return box

    def _field(self, key: Key) -> QtWidgets.QWidget:
        widget: QtWidgets.QWidget
        widget = line = QtWidgets.QLineEdit()
        if choices := _choices(key):
            widget = combo = look.Combo(12)
            combo.addItems(choices)
            combo.setLineEdit(line)
            combo.setInsertPolicy(combo.InsertPolicy.NoInsert)
            combo.textActivated.connect(partial(self._set_key, key))
        line.setPlaceholderText(key.default or _EXAMPLES.get(key.name, ""))
        line.textEdited.connect(partial(self._set_key, key))
        look.set_tip(widget, _dotted(key))
        self.fields[_dotted(key)] = line
        return widget


def _dotted(key: Key) -> str:
    return f"{key.table}.{key.name}".lstrip(".")


def _choices(key: Key) -> list[str]:
    """Return what the list offers. A model may also be typed, as a class of the user's own is."""
    if key.choices:
        return [*key.choices]
    if key.name == "model" and key.table in ROLES:
        return [*SMUS]
    lists = {"thermal.model": THERMALS, "matrix.model": MATRICES, "simulation.device": DEVICES}
    return [*lists.get(_dotted(key), ())]
