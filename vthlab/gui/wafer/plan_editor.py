"""Create or edit a wafer plan."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import tomlkit

from vthlab.bench.bench_file import BenchConfig, load_bench_file
from vthlab.errors import InputError
from vthlab.gui.measure.station import source_of
from vthlab.gui.recipes.list_of_tests import ListOfTests
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.gui.widgets.toml_document import TomlDocument
from vthlab.gui.widgets.toml_editor import FormWords, TomlEditor
from vthlab.recipes import Recipe, plan_text
from vthlab.recipes.recipe import as_toml
from vthlab.support.wording import duration
from vthlab.wafer import Plan, load_plan
from vthlab.wafer.checks import check_plan, expected_seconds
from vthlab.wafer.subsite import DeviceTest

EXAMPLE_PLAN = Path(str(files("vthlab.wafer") / "templates" / "plan.toml"))
_WORDS = FormWords(
    what="plan",
    tables={"": "Bench and chuck", "run": "Probing"},
    usual={
        "bench": "Bench file",
        "temperatures": "Temperatures",
        "id": "Wafer ID",
        "die_size": "Die size, x and y",
        "select": "Which dies",
        "count": "Number in a sample",
        "list": "Dies in a list",
        "touchdowns": "Touchdowns at most",
    },
    others={
        "x_axis": "x grows to the",
        "y_axis": "y grows",
        "stop_after_failed_dies": "Stop after dead dies",
    },
    examples={"temperatures": "such as 25C, 85C", "list": "such as 0, 0; 2, -1"},
)


def new_plan(recipe: Recipe, config: BenchConfig, pins: dict[str, Any] | None = None) -> str:
    """Return the text of a plan that runs the recipe's tests on every die, on that bench."""
    template = tomlkit.parse(EXAMPLE_PLAN.read_text(encoding="utf-8"))
    template["bench"] = source_of(config)
    return plan_text(recipe, template.as_string(), pins)


class PlanEditor(TomlEditor):
    """It starts from the file at `path` or, if that is None, from `text`."""

    saved = QtCore.Signal(str)

    def __init__(self, path: Path | None, text: str, parent: QtWidgets.QWidget) -> None:
        super().__init__(TomlDocument(Plan, load_plan, path, text), _WORDS, parent)
        self.subsites = ListOfTests(on_wafer=True)
        self.subsites.changed.connect(self._write_subsites)
        #: The subsites as the text has them, each with its own table and so its comments.
        self._written: list[tuple[DeviceTest, Any]] = []
        box = QtWidgets.QGroupBox("Tests on each die")
        QtWidgets.QVBoxLayout(box).addWidget(self.subsites)
        self.save = look.button("Save and use", self._save, primary=True)
        self.lay_out([self.save], beside=box)

    def describe(self, loaded: Any) -> str:
        """A plan that its bench would refuse may still be saved, to be mended later."""
        tables = self.document.content()["subsites"]
        self._written = list(zip(loaded.subsites, tables, strict=True))
        try:
            folder = self.document.path.parent if self.document.path else Path()
            simulated = loaded.bench.startswith("sim:")
            config = load_bench_file(loaded.bench if simulated else folder / loaded.bench)
            self.subsites.display(loaded.subsites, config)
            check_plan(loaded, config)
        except InputError as error:
            self.verdict_colour = look.RED
            return f"It cannot run yet. {error}"
        time = duration(expected_seconds(loaded, config))
        return f"{len(loaded.route())} dies and {loaded.site_count()} sites, in about {time}."

    def _write_subsites(self) -> None:
        content, subsites = self.document.content(), tomlkit.aot()
        for test in self.subsites.tests:
            untouched = (table for before, table in self._written if before == test)
            table = tomlkit.table()
            table.update(next(untouched, None) or as_toml(test))
            table["index"] = getattr(test, "index", 0)  # Else a move would change it.
            subsites.append(table)
        content["subsites"] = subsites
        self.document.text = content.as_string()
        self.changed()

    def _save(self) -> None:
        if path := self.save_and_close():
            self.saved.emit(str(path))
