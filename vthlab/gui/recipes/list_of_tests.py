"""The ordered tests of a recipe or a plan, with the buttons that change them."""

from collections.abc import Callable, Sequence
from functools import partial

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.gui.measure.run_panel import biases_of
from vthlab.gui.recipes.form_of_test import FormOfTest
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.procedures import KINDS
from vthlab.procedures.parameters import numbers
from vthlab.recipes.found_range import GATE_RANGE, OWN_RANGE, takes_range
from vthlab.support.writing import numbered_names
from vthlab.wafer.procedure import OWN_KEYS, procedure_for
from vthlab.wafer.subsite import DeviceTest

_MOST_TESTS = 200


class ListOfTests(QtWidgets.QWidget):
    """A new test starts as the one before it or, for the first, as `first` returns it."""

    changed = QtCore.Signal()

    def __init__(self, first: Callable[[], DeviceTest] = DeviceTest, *, on_wafer: bool) -> None:
        super().__init__()
        self._first, self._on_wafer = first, on_wafer
        self._config: BenchConfig | None = None
        self.tests: list[DeviceTest] = []
        self.form: FormOfTest | None = None
        self.rows = QtWidgets.QListWidget()
        self.rows.setAlternatingRowColors(True)
        self.rows.setWordWrap(True)
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.setMinimumHeight(60)
        self.add = look.small_button("Add…", self._add, "Add a test at the end.")
        self.edit = look.small_button("Edit…", self._edit)
        tip = "Make this test once for each value of a setting."
        self.vary = look.small_button("Vary…", self._ask_values, tip)
        self.remove = look.small_button("Remove", lambda: self._replace([]))
        self.up = look.small_button("▲", partial(self._move, -1), "Move it earlier.")
        self.down = look.small_button("▼", partial(self._move, 1), "Move it later.")
        self.rows.itemActivated.connect(self._edit)
        self.rows.currentRowChanged.connect(self._enable)
        buttons = look.row(self.add, self.edit, self.vary, self.remove, self.up, self.down)
        buttons.setSpacing(0)
        buttons.insertStretch(4)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.rows, 1)
        layout.addLayout(buttons)
        self._enable()

    def display(self, tests: Sequence[DeviceTest], config: BenchConfig) -> None:
        """List these tests as they would run on that bench."""
        self.tests, self._config = list(tests), config
        place = self.rows.currentRow()
        self.rows.clear()
        self.rows.addItems([self._words(number) for number in range(len(tests))])
        self.rows.setCurrentRow(min(max(place, 0), len(tests) - 1))
        self._enable()

    def vary_over(self, name: str, values: str) -> None:
        """Replace the chosen test by one for each of the values, as in `1, 2` or `0:1:0.5`."""
        assert self._config
        test = self.tests[self.rows.currentRow()]
        parameter = procedure_for(test, self._config).parameter_objects()[name]
        levels = numbers(values, parameter.units, parameter.name)
        if len(self.tests) + len(levels) > _MOST_TESTS:
            raise InputError(f"That makes {len(levels)} tests, and the most is {_MOST_TESTS}.")
        copies = []
        for level in levels:
            change = {name: level} if name in OWN_KEYS else {"sweep": test.sweep | {name: level}}
            title = f"{test.name or test.procedure}, {parameter.name} {level:g} {parameter.units}"
            copies.append(test.model_copy(update={"name": title, **change}))
            procedure_for(copies[-1], self._config)
        self._replace(copies)

    def _words(self, number: int) -> str:
        assert self._config
        test = self.tests[number]
        try:
            procedure = procedure_for(test, self._config)
            found = self._after_search(number) and takes_range(test, procedure)
            what = biases_of(procedure, in_found_range=found)
        except InputError as error:
            what = in_window_terms(str(error))
        kind = KINDS[test.procedure].TITLE if test.procedure in KINDS else test.procedure
        title = kind if test.name in ("", test.procedure) else f"{test.name} ({kind})"
        limits = ", with limits" if test.limited else ""
        return f"{number + 1}. {title}\n    {what}{limits}"

    def _after_search(self, number: int) -> bool:
        """Subsites share no found range."""
        searches = any(test.sweep.get("find_range") for test in self.tests[:number])
        return searches and not self._on_wafer

    def _enable(self) -> None:
        place = self.rows.currentRow()
        self.add.setEnabled(self._config is not None)
        self.edit.setEnabled(place >= 0)
        self.vary.setEnabled(place >= 0)
        self.remove.setEnabled(place >= 0 and not (self._on_wafer and len(self.tests) == 1))
        self.up.setEnabled(place > 0)
        self.down.setEnabled(0 <= place < len(self.tests) - 1)

    def _add(self) -> None:
        place = len(self.tests)
        if not self.tests:
            self._ask(self._first(), place)
            return
        last = self.tests[-1]
        left = (*OWN_RANGE, *GATE_RANGE) if self._after_search(place) else ()
        sweep = {name: value for name, value in last.sweep.items() if name not in left}
        blank = {"name": "", "limits": {}, "limits_at": {}, "sweep": sweep}
        self._ask(last.model_copy(update=blank), place)

    def _edit(self) -> None:
        self._ask(self.tests[self.rows.currentRow()], self.rows.currentRow())

    def _ask(self, test: DeviceTest, place: int) -> None:
        assert self._config
        try:
            self.form = form = FormOfTest(test, self._config, self._after_search(place), self)
        except InputError as error:
            look.warn(self, "The form cannot show this test", in_window_terms(str(error)))
            return
        form.accepted.connect(lambda: self._replace([form.test or test], place))
        form.open()

    def _ask_values(self) -> None:
        assert self._config
        try:
            procedure = procedure_for(self.tests[self.rows.currentRow()], self._config)
            settings = procedure.settings_for(procedure.inner_kind).items()
            names = {f"{p.name} ({p.units})": n for n, p in settings if _is_quantity(p)}
            ask = QtWidgets.QInputDialog
            title, chosen = ask.getItem(self, "Vary", "The setting", sorted(names), editable=False)
            if chosen:
                values, chosen = ask.getText(self, "Vary", f"{title}: 1, 2, 3 or start:stop:step")
            if chosen:
                self.vary_over(names[title], values)
        except InputError as error:
            look.warn(self, "The test was not varied", in_window_terms(str(error)))

    def _move(self, by: int) -> None:
        place = self.rows.currentRow()
        self.tests.insert(place + by, self.tests.pop(place))
        self._announce(place + by)

    def _replace(self, tests: Sequence[DeviceTest], place: int | None = None) -> None:
        """In a plan each subsite needs a name of its own."""
        place = self.rows.currentRow() if place is None else place
        del self.tests[place : place + 1]
        for test in reversed(tests):
            taken = {other.name for other in self.tests} if self._on_wafer else set()
            name = next(name for name in numbered_names(test.name) if name not in taken)
            self.tests.insert(place, test.model_copy(update={"name": name}))
        self._announce(place)

    def _announce(self, place: int) -> None:
        assert self._config
        self.display(self.tests, self._config)
        self.rows.setCurrentRow(min(place, len(self.tests) - 1))
        self.changed.emit()


def _is_quantity(parameter: object) -> bool:
    return isinstance(getattr(parameter, "default", None), float | int) and bool(
        getattr(parameter, "units", None)
    )
