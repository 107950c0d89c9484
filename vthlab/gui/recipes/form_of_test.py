"""One test of a recipe or a plan, in a dialog with the window's own form."""

from typing import Any

from pydantic import ValidationError

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.gui.measure.inputs import Inputs
from vthlab.gui.recipes.limits_table import LimitsTable
from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtWidgets
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.instruments.switches.pins import parse_pins
from vthlab.procedures import Sweep
from vthlab.recipes import table_of
from vthlab.recipes.found_range import GATE_RANGE, OWN_RANGE, takes_range
from vthlab.support.wording import duration
from vthlab.wafer.procedure import procedure_for
from vthlab.wafer.subsite import DeviceTest, Subsite


class FormOfTest(QtWidgets.QDialog):
    """`test` is what the form says, or None while it says something impossible.

    Args:
        test: What it starts with. Raises InputError if that makes no procedure.
        after_search: Whether an earlier test finds a range, which this one may then take.
    """

    def __init__(
        self, test: DeviceTest, config: BenchConfig, after_search: bool, parent: QtWidgets.QWidget
    ) -> None:
        procedure = procedure_for(test, config)
        super().__init__(parent)
        self.setWindowTitle("The test")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.test: DeviceTest | None = test
        self._before, self._config = test, config
        self.inputs, self.limits = Inputs(Memory(), config), LimitsTable(test.limits)
        self.inputs.set_settings(procedure.KIND, procedure.parameter_values())
        self.name = QtWidgets.QLineEdit(test.name, placeholderText="by default, its kind")
        self.index = QtWidgets.QSpinBox(maximum=9999, value=getattr(test, "index", 0))
        look.set_tip(self.index, "Tests with one number are made at one touchdown.")
        self.takes_range = QtWidgets.QCheckBox("Take the gate range that was found before")
        self.takes_range.setChecked(after_search and takes_range(test, procedure))
        self.verdict, self.done_button = look.label(wrap=True), look.button("OK", self.accept)
        self._lay_out(after_search)
        self.takes_range.toggled.connect(self._hide_what_is_given)
        for edited in (self.inputs.changed, self.limits.changed, self.name.textChanged):
            edited.connect(self._read)
        self.index.valueChanged.connect(self._read)
        self._hide_what_is_given()

    def _hide_what_is_given(self) -> None:
        hidden = {"sample", "operator", "comment"}
        if not isinstance(self._before, Subsite):
            hidden.add("pins")
        if self.takes_range.isChecked():
            hidden |= {*OWN_RANGE, *GATE_RANGE}
        self.inputs.hide_settings(hidden)

    def _read(self) -> None:
        self.test, colour = None, look.RED
        try:
            procedure = self.inputs.get_procedure()
            self.test = self._test_of(procedure)
            if not self.takes_range.isChecked():
                procedure.check(self._config)
            warnings = procedure.warnings()
            text = " ".join(warnings) or f"About {duration(procedure.estimate_seconds())}."
            colour = look.AMBER if warnings else look.MUTED
        except InputError as error:
            text = str(error)
        except ValidationError as error:
            text = " ".join(one["msg"].removeprefix("Value error, ") for one in error.errors())
        self.verdict.setStyleSheet(f"color: {colour};")
        self.verdict.setText(in_window_terms(text))
        self.done_button.setEnabled(self.test is not None)

    def _test_of(self, procedure: Sweep) -> DeviceTest:
        own_range = not self.takes_range.isChecked()
        keys: dict[str, Any] = dict(table_of(procedure, self._config, own_range=own_range))
        # A range is stated even if it is the default, or an earlier search would replace it.
        stated = (name for name in OWN_RANGE if name in self.inputs.applicable())
        keys["sweep"] |= {n: getattr(procedure, n) for n in stated if n != "find_range"}
        keys |= {"limits": self.limits.limits(), "limits_at": self._before.limits_at}
        keys["name"] = self.name.text().strip()
        if isinstance(self._before, Subsite):
            pins = parse_pins(procedure.pins) if procedure.pins else None
            keys |= {"name": keys["name"] or procedure.KIND, "pins": pins}
            return Subsite.model_validate(keys | {"index": self.index.value()})
        return DeviceTest.model_validate(keys)

    def _lay_out(self, after_search: bool) -> None:
        about = QtWidgets.QFormLayout()
        about.addRow("Name", self.name)
        if isinstance(self._before, Subsite):
            about.addRow("Subsite on the prober", self.index)
        if after_search:
            about.addRow(self.takes_range)
        about.addRow(look.heading("Limits for a pass"))
        about.addRow(self.limits)
        halves = QtWidgets.QHBoxLayout()
        halves.addWidget(self.inputs, 1)
        halves.addSpacing(12)
        halves.addLayout(about, 1)
        cancel = look.button("Cancel", self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(halves, 1)
        layout.addLayout(look.row(self.verdict, cancel, self.done_button, stretch=0))
        self.done_button.setDefault(True)
        self.resize(760, 600)
