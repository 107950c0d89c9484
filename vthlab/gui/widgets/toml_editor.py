"""Edit a bench file or a plan: in a form made from the file's own model, or as text."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.errors import InputError
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import ask_path
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.gui.widgets.toml_document import Key, TomlDocument, declared_keys
from vthlab.gui.widgets.wording import in_window_terms


class FormWords(NamedTuple):
    """Titles for the tables and keys whose own names would not do.

    Attributes:
        usual: These keys always show, as do those that are needed or set. The others wait for
            "Show every setting".
    """

    what: str
    tables: Mapping[str, str]
    usual: Mapping[str, str]
    others: Mapping[str, str]
    examples: Mapping[str, str]

    def of_table(self, name: str) -> str:
        return self.tables.get(name, name.replace("_", " ").capitalize())

    def of_key(self, name: str) -> str:
        return {**self.usual, **self.others}.get(name, name.replace("_", " ").capitalize())


class TomlEditor(QtWidgets.QDialog):
    """A subclass makes its buttons for saving, and then calls `lay_out`."""

    def __init__(self, document: TomlDocument, words: FormWords, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent)
        self.document, self._words, self._saved_text = document, words, document.text
        self.setWindowTitle(str(document.path or f"New {words.what}"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.fields: dict[str, QtWidgets.QLineEdit] = {}
        self.tables: dict[str, QtWidgets.QGroupBox] = {}
        self._rows: dict[Key, tuple[QtWidgets.QFormLayout, QtWidgets.QWidget]] = {}
        self.text, self.verdict = QtWidgets.QPlainTextEdit(), look.label(wrap=True)
        self.text.setFont(QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.SystemFont.FixedFont))
        self.every_key = QtWidgets.QCheckBox("Show every setting")

    def describe(self, loaded: Any) -> str:
        """Return a line about a file that has no mistake. It may set `verdict_colour`."""
        raise NotImplementedError

    def choices(self, key: Key) -> list[str]:
        """Return what the key's list offers."""
        return [*key.choices]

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
            self.fields[key.dotted].setText(typed)
            self.fields[key.dotted].setCursorPosition(0)
            usual = key.required or key.name in self._words.usual or typed not in ("", key.default)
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
        self.changed()

    def _set_table(self, name: str, present: bool) -> None:
        self.document.set_table(name, present)
        self._fill_form()
        self.changed()

    def _text_edited(self) -> None:
        self.document.text = self.text.toPlainText()
        self._judge()

    def changed(self) -> None:
        """Call it after a change to `document.text`."""
        with QtCore.QSignalBlocker(self.text):
            self.text.setPlainText(self.document.text)
        self._judge()

    def _judge(self) -> None:
        self.verdict_colour = look.MUTED
        try:
            loaded = self.document.loaded()
        except InputError as error:
            loaded = None
            self._say(self._with_titles(str(error)), look.RED)
        else:
            self._say(in_window_terms(self.describe(loaded)), self.verdict_colour)
        for widget in self._needing_a_sound_file:
            widget.setEnabled(loaded is not None)

    def _with_titles(self, mistake: str) -> str:
        """The form has titles where the text has keys."""
        if self.pages.currentWidget() is self.text:
            return mistake
        for key in self._rows:
            title = f"“{self._words.of_key(key.name)}” of {self._words.of_table(key.table)}"
            if key.table:
                mistake = re.sub(rf"\b{re.escape(key.dotted)}(\.\d+)*\b", title, mistake)
        return mistake

    def _say(self, text: str, colour: str) -> None:
        self.verdict.setStyleSheet(f"color: {colour};")
        self.verdict.setText(text)

    def save_and_close(self) -> Path | None:
        """Return the file, or None if it was not saved and the dialog stays."""
        try:
            if path := self.document.path or ask_path(self, self._words.what, {"TOML": ".toml"}):
                self.document.save(path)
                self.accept()
        except InputError as error:
            self._say(f"Not saved. {error}", look.RED)
            return None
        return path

    def lay_out(
        self, savers: Sequence[QtWidgets.QPushButton], beside: QtWidgets.QWidget | None = None
    ) -> None:
        """`beside` takes the last of the form's three columns."""
        self._needing_a_sound_file = [*savers, *filter(None, [beside])]
        form, columns = QtWidgets.QWidget(), 2 if beside else 3
        grid, tables = QtWidgets.QGridLayout(form), declared_keys(self.document.model)
        for place, name in enumerate(sorted(tables, key=lambda name: not name)):
            box = self._table_box(name, tables[name])
            grid.addWidget(box, *divmod(place, columns), Qt.AlignmentFlag.AlignTop)
        grid.setRowStretch(grid.rowCount(), 1)
        if beside:
            grid.addWidget(beside, 0, columns, -1, 1)
        for column in range(3):
            grid.setColumnStretch(column, 1)
        scroll = QtWidgets.QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroll.setWidget(form)
        self.pages = QtWidgets.QTabWidget()
        self.pages.addTab(scroll, "Form")
        self.pages.addTab(self.text, "Text, with explanations")
        buttons = look.button("Cancel", self.reject), *savers
        for button in buttons:  # Enter in a field must not contact the instruments.
            button.setAutoDefault(False)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.pages, 1)
        layout.addWidget(self.verdict)
        layout.addLayout(look.row(self.every_key, *buttons, stretch=0))
        self.resize(1120, 540)
        self.every_key.toggled.connect(lambda: self._fill_form())
        self.text.textChanged.connect(self._text_edited)
        self.pages.currentChanged.connect(lambda: self._fill_form())
        self._fill_form()
        self.changed()

    def _table_box(self, name: str, keys: list[Key]) -> QtWidgets.QGroupBox:
        box = QtWidgets.QGroupBox(self._words.of_table(name))
        # Only a table whose absence means something can be taken out.
        box.setCheckable(bool(name) and self.document.model.model_fields[name].default is None)
        box.toggled.connect(lambda present: self._set_table(name, present))
        form = QtWidgets.QFormLayout(box)
        for key in keys:
            form.addRow(self._words.of_key(key.name), widget := self._field(key))
            self._rows[key] = form, widget
        self.tables[name] = box
        return box

    def _field(self, key: Key) -> QtWidgets.QWidget:
        widget: QtWidgets.QWidget
        widget = line = QtWidgets.QLineEdit()
        if choices := self.choices(key):
            widget = combo = look.Combo(12)
            combo.addItems(choices)
            combo.setLineEdit(line)
            combo.setInsertPolicy(combo.InsertPolicy.NoInsert)
            combo.textActivated.connect(partial(self._set_key, key))
        line.setPlaceholderText(key.default or self._words.examples.get(key.name, ""))
        line.textEdited.connect(partial(self._set_key, key))
        self.fields[key.dotted] = line
        return widget
