"""Beside the form: build, open and save a recipe, and say which device it is to run on."""

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.gui.measure.fields import make_field
from vthlab.gui.measure.run_panel import RunPanel
from vthlab.gui.measure.station import source_of
from vthlab.gui.recipes.list_of_tests import ListOfTests
from vthlab.gui.recipes.sequence_file import is_sequence
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import ask_path
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.procedures import Sweep
from vthlab.recipes import Recipe, RecipeRun, load_recipe, save_recipe, shipped_recipes
from vthlab.support.wording import duration
from vthlab.wafer.subsite import DeviceTest

#: What is filled in here goes to every test, in place of the recipe's own value.
_OF_THE_DEVICE = ("sample", "pins", "width", "length", "cox", "operator")
_MEMORY = "recipe"


class RecipePanel(QtWidgets.QWidget):
    """The recipe on show outlasts the window. `form_test` returns the test of the main form."""

    plan_wanted = QtCore.Signal()
    #: A file of the Sequencer was chosen, which needs the main form to become a recipe.
    sequence_chosen = QtCore.Signal(object)

    def __init__(
        self, memory: Memory, form_test: Callable[[], DeviceTest], run_panel: RunPanel
    ) -> None:
        super().__init__()
        self._memory, self.run_panel = memory, run_panel
        self._config: BenchConfig | None = None
        self.list = ListOfTests(form_test, on_wafer=False)
        self.list.changed.connect(self._check)
        declared = Sweep.settings_for()
        self.fields = {n: make_field(n, declared[n], self._check) for n in _OF_THE_DEVICE}
        self._title, self._path, self._saved = "", "", list[DeviceTest]()
        self.refusal: str | None = None
        self._build(declared)
        self._recall()

    @property
    def recipe(self) -> Recipe:
        """Raises InputError while it has no test."""
        if not self.list.tests:
            raise InputError("Add a test, or choose a recipe under File.")
        return Recipe(version=1, title=self._title, tests=tuple(self.list.tests))

    def use_bench(self, config: BenchConfig) -> None:
        """Check the recipe against this bench from now on."""
        self._config = config
        self._device.setRowVisible(self.fields["pins"].widget, bool(config.matrix))
        self.list.display(self.list.tests, config)
        self._check()

    def make_run(self) -> RecipeRun:
        """Return the recipe for this device, checked whole against the bench."""
        assert self._config
        given: dict[str, Any] = {n: f.value() for n, f in self.fields.items() if f.text()}
        if not self._config.matrix:
            given.pop("pins", None)
        return RecipeRun(self.recipe, self._config, bench_source=source_of(self._config), **given)

    def open_recipe(self, source: str) -> None:
        """`source` is a file, or the name of a recipe that comes with vthlab."""
        if is_sequence(Path(source)):
            self.sequence_chosen.emit(Path(source))
            return
        try:
            recipe = load_recipe(source)
        except InputError as error:
            look.warn(self, "Not opened", str(error))
            return
        if self._may_discard():
            self._use(recipe, "" if source in shipped_recipes() else str(Path(source).absolute()))

    def adopt(self, recipe: Recipe) -> None:
        """Show a recipe that has no file yet."""
        if self._may_discard():
            self._use(recipe, "")
            self._saved = []
            self._check()

    def save(self) -> None:
        try:
            recipe = self.recipe
            if path := ask_path(self, "recipe", {"Recipe": ".toml"}, start=self._path):
                self._use(recipe, str(save_recipe(recipe, path).absolute()))
        except InputError as error:
            look.warn(self, "Not saved", str(error))

    def _new(self) -> None:
        if self._may_discard():
            self._use(None, "")

    def _choose_file(self) -> None:
        kinds = "Recipe (*.toml);;Sequence file (*)"
        name, _ = QtWidgets.QFileDialog.getOpenFileName(self, "Recipe", self._path, kinds)
        if name:
            self.open_recipe(name)

    def _may_discard(self) -> bool:
        unchanged = self.list.tests in (self._saved, [])
        return unchanged or look.agrees(self, "Not saved", "Discard your changes to this recipe?")

    def _use(self, recipe: Recipe | None, path: str) -> None:
        assert self._config
        self._title, self._path = recipe.title if recipe else "", path
        self._saved = list(recipe.tests) if recipe else []
        self.list.display(self._saved, self._config)
        self._check()

    def _recall(self) -> None:
        kept = self._memory.recall(_MEMORY)
        with contextlib.suppress(ValidationError):
            recipe = Recipe.model_validate_json(kept.get("recipe", ""))
            self._title, self._path = recipe.title, kept.get("path", "")
            self.list.tests = list(recipe.tests)
            self._saved = list(recipe.tests) if kept.get("saved") else []
        for name, field in self.fields.items():
            field.set_text(kept.get(name, ""))

    def _check(self) -> None:
        if not self._config:
            return
        saved = self.list.tests == self._saved
        name = Path(self._path).name or self._title or "New recipe"
        self.title.setText(name if saved else f"{name} (not saved)")
        kept = {name: field.text() for name, field in self.fields.items()}
        kept |= {"path": self._path, "saved": "yes" if saved else ""}
        try:
            kept["recipe"] = self.recipe.model_dump_json(exclude_defaults=True)
            self.run_panel.say(f"About {duration(self.make_run().estimate_seconds())} a sample")
            self.refusal = None
        except InputError as error:
            self.refusal = in_window_terms(str(error))
            self.run_panel.say(self.refusal, look.RED if self.list.tests else look.MUTED)
        self._memory.keep(_MEMORY, kept)

    def _build(self, declared: dict[str, Any]) -> None:
        self.title, files = look.label(wrap=True), QtWidgets.QPushButton("File")
        self.menu = menu = QtWidgets.QMenu(files)
        files.setMenu(menu)
        menu.addAction("New", self._new)
        menu.addAction("Open…", self._choose_file)
        menu.addAction("Save…", self.save)
        menu.addAction("Make a wafer plan of it…", lambda: self.plan_wanted.emit())
        menu.addSeparator()
        for name, recipe in shipped_recipes().items():
            menu.addAction(recipe.title or name, partial(self.open_recipe, name))
        self._device = QtWidgets.QFormLayout(verticalSpacing=2)
        for name, field in self.fields.items():
            title = f"{declared[name].name} ({field.unit})" if field.unit else declared[name].name
            self._device.addRow(title, field.widget)
            if field.unit and isinstance(field.widget, QtWidgets.QLineEdit):
                field.widget.setPlaceholderText("as in each test")
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.setSpacing(3)
        layout.addLayout(look.row(self.title, files, stretch=0))
        layout.addWidget(self.list, 1)
        layout.addLayout(self._device)
        layout.addWidget(self.run_panel)
