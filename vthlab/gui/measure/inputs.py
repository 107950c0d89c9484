"""The form: every procedure's settings in groups, of which only those that apply are shown."""

from collections.abc import Mapping
from typing import Any

from vthlab.bench.bench_file import BenchConfig
from vthlab.gui.measure.fields import make_field
from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets
from vthlab.procedures import KINDS, Sweep, make_procedure
from vthlab.procedures.parameters import ListOfNumbers
from vthlab.procedures.presets import inner_kind, presets_for

_GROUPS = {
    "Temperature": "sweep temperatures band hold timeout",
    "Sweep": "gate_start gate_stop gate_step drain_start drain_stop drain_step gate_voltages "
    "drain_voltage connection saturation_voltage back_gate_voltage back_gate_voltages "
    "dual adaptive target_sigma max_points one_direction",
    "Threshold": "method method_options",
    "Device": "sample polarity width length cox t_ox t_box temperature",
    "Protection": "drain_compliance gate_compliance back_gate_compliance compliance_points",
    "Readings": "integration_time filter_count delay autorange lowest_range",
}
#: These suit one procedure. The rest describe the device, and carry over to the next procedure.
_PER_PROCEDURE = ("method", "method_options")


def every_setting() -> dict[str, Any]:
    """Return the parameters of all kinds, by name."""
    declared = (kind.settings_for().items() for kind in reversed(KINDS.values()))
    return dict(sorted({name: one for items in declared for name, one in items}.items()))


class Inputs(QtWidgets.QWidget):
    changed = QtCore.Signal()

    def __init__(self, memory: Memory, config: BenchConfig) -> None:
        super().__init__()
        self._memory, self._loading = memory, True
        self._parameters = every_setting()
        del self._parameters["bench_source"]
        self.fields = {n: make_field(n, p, self._edited) for n, p in self._parameters.items()}
        self.kind = look.Combo(16)
        for kind in KINDS:
            self.kind.addItem(KINDS[kind].TITLE, kind)
        self.kind.currentIndexChanged.connect(self._edited)
        self._rows: dict[str, list[QtWidgets.QWidget]] = {}
        self._headings: dict[QtWidgets.QLabel, list[str]] = {}
        self._lay_out()
        self.use_bench(config)

    def use_bench(self, config: BenchConfig) -> None:
        """Each bench has its own memory, so that one device's voltages never reach another."""
        self._config = config
        self._device = config.simulation.device if config.simulation else None
        self._source = str(config.path or f"sim:{self._device}")
        self._load(self._memory.recall(self._source), self._defaults())

    def remember(self) -> None:
        self._memory.keep(self._source, self._texts)

    def restore_defaults(self) -> None:
        polarity = {"polarity": "p"} if self.fields["polarity"].value() == "p" else {}
        self._load({"kind": self.kind.currentData()}, self._defaults(**polarity))

    def set_settings(self, kind: str, settings: Mapping[str, Any]) -> None:
        self.kind.setCurrentIndex(self.kind.findData(kind))
        # The method belongs to the inner sweep, so it is set after it.
        for name in sorted(settings.keys() & self.fields.keys(), key=_PER_PROCEDURE.__contains__):
            self.fields[name].set_value(settings[name])

    def get_procedure(self, **overrides: Any) -> Sweep:
        """Raises InputError for settings that make no sense."""
        settings = {name: self.fields[name].value() for name in self.applicable()} | overrides
        return make_procedure(self.kind.currentData(), bench_source=self._source, **settings)

    def applicable(self) -> list[str]:
        kind, inner = self._kinds()
        values = {name: field.value() for name, field in self.fields.items()}
        own = KINDS[kind].settings_for(inner)
        ruled_out = {
            "temperature": kind == "temperature",
            "dual": "adaptive" in own and values["adaptive"],
            "saturation_voltage": "connection" in own and values["connection"] != "fixed",
            "back_gate_voltage": not self._config.back_gate,
            "back_gate_compliance": not self._config.back_gate,
        }
        return [
            name
            for name, parameter in self._parameters.items()
            if name in own
            and not ruled_out.get(name)
            and all(values[switch] == on for switch, on in parameter.group_by.items())
        ]

    def title_of(self, name: str) -> str:
        return str(self._parameters[name].name)

    def _kinds(self) -> tuple[str, str]:
        kind = self.kind.currentData()
        return kind, inner_kind(kind, {"sweep": self.fields["sweep"].value()})

    def _defaults(self, **given: Any) -> dict[str, Any]:
        """Where two kinds have a setting of one name, the form starts with the first one's."""
        defaults: dict[str, Any] = {}
        for kind in reversed(KINDS):
            presets = presets_for(kind, inner_kind(kind, {}), self._device)
            procedure = KINDS[kind](**presets | given)
            defaults |= {name: getattr(procedure, name) for name in procedure.settings_for()}
        return defaults

    def _load(self, texts: dict[str, str], defaults: Mapping[str, Any]) -> None:
        self._loading = True
        self.kind.setCurrentIndex(max(self.kind.findData(texts.get("kind")), 0))
        for name, field in self.fields.items():
            field.set_value(defaults[name])
            field.set_text(texts.get(name, field.text()))
        self._texts, self._shown_kinds, self._loading = texts, ("", ""), False
        self._edited()

    def _edited(self) -> None:
        if self._loading:
            return
        if self._kinds() != self._shown_kinds:
            self._switch_procedure()
        self._texts["kind"] = self.kind.currentData()
        self._texts |= {self._key(name): field.text() for name, field in self.fields.items()}
        shown = self.applicable()
        for name, widgets in self._rows.items():
            for widget in widgets:
                widget.setVisible(name in shown)
        for heading, names in self._headings.items():
            heading.setVisible(any(name in shown for name in names))
        self.changed.emit()

    def _switch_procedure(self) -> None:
        kind, inner = self._shown_kinds = self._kinds()
        presets = presets_for(kind, inner, self._device)
        self._loading = True
        for name in _PER_PROCEDURE:
            declared = KINDS[kind].settings_for(inner).get(name, self._parameters[name])
            default = presets.get(name, declared.default)
            self.fields[name].set_text(self._texts.get(self._key(name), default))
        self._loading = False

    def _key(self, name: str) -> str:
        return " ".join([*self._kinds(), name]) if name in _PER_PROCEDURE else name

    def _lay_out(self) -> None:
        form = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(form)
        grid.setContentsMargins(0, 0, 6, 0)
        grid.setVerticalSpacing(3)
        grid.setColumnStretch(1, 1)
        groups = {title: names.split() for title, names in _GROUPS.items()}
        groups["Other"] = [n for n in self.fields if not any(n in g for g in groups.values())]
        for title, names in groups.items():
            heading = look.label(title)
            heading.setStyleSheet(
                f"color: {look.BLUE}; font-weight: bold; padding-top: 6px; "
                f"border-bottom: 1px solid {look.LINE};"
            )
            heading.setIndent(0)
            grid.addWidget(heading, grid.rowCount(), 0, 1, 3)
            self._headings[heading] = names
            for name in names:
                self._add_row(grid, name)
        grid.setRowStretch(grid.rowCount(), 1)
        scroll = QtWidgets.QScrollArea()
        scroll.setWidget(form)
        form.setAutoFillBackground(False)
        scroll.viewport().setAutoFillBackground(False)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumWidth(form.minimumSizeHint().width() + 40)
        tip = "Put every setting back to its default, mirrored if the polarity is p."
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        defaults = look.button("Defaults", self.restore_defaults, tip)
        layout.addLayout(look.row(self.kind, defaults, stretch=0))
        layout.addWidget(scroll)

    def _add_row(self, grid: QtWidgets.QGridLayout, name: str) -> None:
        field, line = self.fields[name], grid.rowCount()
        self._rows[name] = cells = [look.label(self.title_of(name)), field.widget]
        grid.addWidget(cells[0], line, 0)
        column = 0 if isinstance(self._parameters[name], ListOfNumbers) else 1
        line += 1 - column  # A list needs the whole width, and goes beneath its name.
        grid.addWidget(field.widget, line, column, 1, 3 - column - bool(field.unit))
        if field.unit:
            cells.append(look.label(field.unit, look.MUTED))
            grid.addWidget(cells[2], line, 2)
