"""Create or edit a bench file."""

import tomllib
from functools import partial
from pathlib import Path
from typing import Any

from vthlab.bench.bench_file import ROLES, BenchConfig, bench_template, load_bench_file
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.gui.widgets.toml_document import Key, TomlDocument
from vthlab.gui.widgets.toml_editor import FormWords, TomlEditor
from vthlab.instruments.smu.models import SMUS, THERMALS
from vthlab.instruments.switches.config import MATRICES
from vthlab.mock_instruments.physics.devices import DEVICES

_WORDS = FormWords(
    what="bench",
    tables={
        "": "Connection",
        "thermal": "Temperature controller",
        "prober": "Probe station",
        "matrix": "Switch matrix",
        "simulation": "Simulate it: nothing real is contacted",
    },
    usual={
        "address": "Address",
        "max_voltage": "Highest voltage (V)",
        "max_current": "Highest current (A)",
        "min_temperature": "Lowest (K)",
        "max_temperature": "Highest (K)",
        "device": "Device",
    },
    others={"slew": "Slew (V/s)", "timeout": "Time-out (s)", "visa_library": "VISA library"},
    examples={"address": "such as GPIB0::16::INSTR", "rows": '{ gate = "A", drain = "B" }'},
)


class BenchDocument(TomlDocument):
    """`path` is None for a new bench, which starts as the commented template."""

    def __init__(self, path: Path | None) -> None:
        super().__init__(BenchConfig, load_bench_file, path, bench_template(sim=False))

    def new_table(self, name: str) -> dict[str, Any]:
        """A new unit starts with the gate's cautious limits, since an empty one would have none."""
        gate = tomllib.loads(bench_template(sim=False))["gate"]
        keys = ("model", "max_voltage", "max_current") if name in ROLES else ()
        return {key: gate[key] for key in keys}


class BenchEditor(TomlEditor):
    """The form for the bench file at `path` or, with None, for a new one."""

    #: The file's path, and whether its instruments are to be checked now.
    saved = QtCore.Signal(str, bool)

    def __init__(self, path: Path | None, parent: QtWidgets.QWidget) -> None:
        super().__init__(BenchDocument(path), _WORDS, parent)
        self.save = look.button("Save and use", partial(self._save, check=False))
        tip = "Save, then identify each instrument and try it at 0 V."
        self.check = look.button(
            "Save and check", partial(self._save, check=True), tip, primary=True
        )
        self.lay_out([self.save, self.check])

    def describe(self, loaded: Any) -> str:
        return "A run that would break one of these limits is refused."

    def choices(self, key: Key) -> list[str]:
        """A model may also be typed, as a class of the user's own is."""
        if key.name == "model" and key.table in ROLES:
            return [*SMUS]
        lists = {"thermal.model": THERMALS, "matrix.model": MATRICES, "simulation.device": DEVICES}
        return list(key.choices or lists.get(key.dotted, ()))

    def _save(self, *, check: bool) -> None:
        if path := self.save_and_close():
            self.saved.emit(str(path), check)
