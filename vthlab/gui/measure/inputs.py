"""The form: every procedure's settings in groups, of which only those that apply are shown."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from vthlab.bench.bench_file import BenchConfig
from vthlab.gui.measure.fields import make_field
from vthlab.gui.measure.setups import SetUps
from vthlab.gui.measure.station import source_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets
from vthlab.procedures import KINDS, Sweep, make_procedure
from vthlab.procedures.parameters import ListOfNumbers, PinsParameter
from vthlab.procedures.presets import inner_kind, presets_for

#: A setting that is in none of these stands under the title of the kind that declares it.
_GROUPS = {
    "": "sample sweep",
    "Temperature": "temperatures band hold timeout",
    "Sweep": "find_range blind_limit search_drain_voltage gate_start gate_stop gate_step "
    "drain_start drain_stop drain_step "
    "gate_voltages drain_voltage connection saturation_voltage back_gate_voltage "
    "back_gate_voltages dual adaptive target_sigma max_points one_direction",
    "Threshold": "method method_options",
    "Device": "pins polarity width length cox t_ox t_box temperature",
    "Notes": "operator comment",
    "Protection": "drain_compliance gate_compliance back_gate_compliance compliance_points",
    "Readings": "integration_time filter_count delay autorange lowest_range",
}
#: These suit one procedure, as do those that kinds declare differently. The rest carry over.
_PER_PROCEDURE = ("method", "method_options")


def _every_setting() -> dict[str, Any]:
    """Return the parameters of all kinds, by name."""
    declared = (kind.settings_for().items() for kind in reversed(KINDS.values()))
    return dict(sorted({name: one for items in declared for name, one in items}.items()))


def _declared_differently() -> list[str]:
    """Return the settings whose title, default or choices depend on the kind."""
    ways = defaultdict(set)
    for kind in KINDS.values():
        for name, one in kind.settings_for().items():
            ways[name].add((one.name, repr(one.default), repr(getattr(one, "choices", None))))
    return [name for name, found in ways.items() if len(found) > 1]


def _groups(names: Collection[str]) -> dict[str, list[str]]:
    """Return the settings under each heading. Those that only one kind has come near the top."""
    listed = {title: [n for n in text.split() if n in names] for title, text in _GROUPS.items()}
    own: defaultdict[str, list[str]] = defaultdict(list)
    for kind in KINDS.values():
        as_written = (name for base in reversed(kind.__mro__) for name in vars(base))
        for name in (*as_written, *kind.settings_for()):
            if name in names and not any(name in g for g in (*listed.values(), *own.values())):
                shared = all(name in other.settings_for() for other in KINDS.values())
                own["Other" if shared else kind.TITLE].append(name)
    first, last = {"": listed.pop("")}, {"Other": own.pop("Other", [])}
    for title in own.keys() & listed.keys():
        listed[title] += own.pop(title)
    return first | own | listed | last


class Inputs(QtWidgets.QWidget):
    """The settings of one test. It starts with what was last entered for this bench."""

    changed = QtCore.Signal()

    def __init__(self, memory: Memory, config: BenchConfig) -> None:
        super().__init__()
        self._memory, self._loading = memory, True
        self._hidden: Collection[str] = ()
        self._parameters = _every_setting()
        del self._parameters["bench_source"]
        self._per_procedure = [*dict.fromkeys([*_declared_differently(), *_PER_PROCEDURE])]
        self._titles: dict[str, QtWidgets.QLabel] = {}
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
        self._source = source_of(config)
        self._load(self._memory.recall(self._source), self._defaults())

    def remember(self) -> None:
        """Keep what is entered for the next time that this bench is used."""
        self._memory.keep(self._source, self._texts)

    def restore_defaults(self) -> None:
        """The kind stays, and a p-type device gets the defaults with their signs reversed."""
        polarity = {"polarity": "p"} if self.fields["polarity"].value() == "p" else {}
        self._load({"kind": self.kind.currentData()}, self._defaults(**polarity))

    def load_texts(self, texts: dict[str, str]) -> None:
        """Fill in a named set-up. The sample's name and pins stay, as they are today's device."""
        device = {name: self.fields[name].text() for name in ("sample", "pins")}
        self._load(texts | device, self._defaults())

    def set_settings(self, kind: str, settings: Mapping[str, Any]) -> None:
        """Turn to that kind of test, and fill in its settings."""
        self.kind.setCurrentIndex(self.kind.findData(kind))
        self.fill_in(settings)

    def fill_in(self, settings: Mapping[str, Any]) -> None:
        """Show these values, given by name and in SI units. The other fields stay as they are."""
        if "sweep" in settings:  # The inner sweep brings settings of its own, so it is set first.
            self.fields["sweep"].set_value(settings["sweep"])
        self._loading = True
        for name in settings.keys() & self.fields.keys():
            self.fields[name].set_value(settings[name])
        self._loading = False
        self._edited()

    def hide_settings(self, names: Collection[str]) -> None:
        """Leave out those that something else gives."""
        self._hidden = names
        self.fill_in({"find_range": False} if "find_range" in names else {})

    def get_procedure(self, **overrides: Any) -> Sweep:
        """Raises InputError for settings that make no sense."""
        settings = {name: self.fields[name].value() for name in self.applicable()} | overrides
        return make_procedure(self.kind.currentData(), bench_source=self._source, **settings)

    def applicable(self) -> list[str]:
        """Return the names of the settings that count for this kind, bench and options."""
        kind, inner = self._kinds()
        values = {name: field.value() for name, field in self.fields.items()}
        own = KINDS[kind].settings_for(inner)
        ruled_out = {
            "temperature": kind == "temperature",
            "dual": "adaptive" in own and values["adaptive"],
            "saturation_voltage": "connection" in own and values["connection"] != "fixed",
            "pins": not self._config.matrix,
            "back_gate_voltage": not self._config.back_gate,
            "back_gate_compliance": not self._config.back_gate,
        }
        return [
            name
            for name in self._parameters
            if name in own
            and name not in self._hidden
            and not ruled_out.get(name)
            and all(
                holds(values[switch]) if callable(holds) else values[switch] == holds
                for switch, holds in own[name].group_by.items()
            )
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
            heading.setVisible(bool(heading.text()) and any(name in shown for name in names))
        self.changed.emit()

    def _switch_procedure(self) -> None:
        self._loading = True
        if "sweep" in self._per_procedure and self.kind.currentData() != self._shown_kinds[0]:
            self._recall("sweep", KINDS[self.kind.currentData()].settings_for(), {})
        kind, inner = self._shown_kinds = self._kinds()
        for name in self._per_procedure:
            if name != "sweep":
                own = KINDS[kind].settings_for(inner)
                self._recall(name, own, presets_for(kind, inner, self._device))
        self._loading = False

    def _recall(self, name: str, own: Mapping[str, Any], presets: Mapping[str, Any]) -> None:
        """Show a setting as the present kind declares it, with the value that it last had there."""
        declared, field = own.get(name, self._parameters[name]), self.fields[name]
        self._titles[name].setText(declared.name)
        field.adopt(declared)
        field.set_value(presets.get(name, declared.default))
        field.set_text(self._texts.get(self._key(name), field.text()))

    def _key(self, name: str) -> str:
        if name not in self._per_procedure:
            return name
        kind, inner = self._kinds()
        return f"{kind} {name}" if name == "sweep" else f"{kind} {inner} {name}"

    def _lay_out(self) -> None:
        form = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(form)
        grid.setContentsMargins(0, 0, 6, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(1, 1)
        for title, names in _groups(self.fields).items():
            heading = look.heading(title)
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
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        self.set_ups = SetUps(
            self._memory, lambda: self._texts, self.load_texts, self.restore_defaults
        )
        layout.addLayout(look.row(self.kind, self.set_ups, stretch=0))
        layout.addWidget(scroll)

    def _add_row(self, grid: QtWidgets.QGridLayout, name: str) -> None:
        field, line = self.fields[name], grid.rowCount()
        self._titles[name] = look.label(self.title_of(name))
        self._rows[name] = cells = [self._titles[name], field.widget]
        grid.addWidget(cells[0], line, 0)
        first, last = 1, 1 if field.unit else 2
        if isinstance(self._parameters[name], ListOfNumbers | PinsParameter):
            first, line = 0, line + 1  # A list needs the whole width, and goes beneath its name.
        grid.addWidget(field.widget, line, first, 1, last - first + 1)
        if field.unit:
            cells.append(look.label(field.unit, look.MUTED))
            grid.addWidget(cells[2], line, 2)
