"""One wafer's folder as the Wafer tab shows it: its maps and yield, and the chosen die."""

import contextlib
from dataclasses import replace
from pathlib import Path

from vthlab.errors import InputError
from vthlab.gui.wafer.die_view import DieView
from vthlab.gui.wafer.map_panel import MapPanel
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.wafer import Plan, Record, Store
from vthlab.wafer.plan import Die
from vthlab.wafer.reports.summary import Layer, die_caption, empty_layers, layers


class WaferView(QtWidgets.QWidget):
    """Until a die is clicked, it shows the one measured last."""

    failed = QtCore.Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path()
        self._layers: list[Layer] = []
        self._chosen_die: Die | None = None
        self.layer_choice = look.Combo(18)
        self.map_panel = MapPanel(self.layer_choice, lambda: self.folder)
        self.map, self.die_view = self.map_panel.map, DieView()
        self.layer_choice.activated.connect(lambda: self.select_die(self.map.selected))
        self.map.die_clicked.connect(self.select_die)
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.map_panel, 1)
        layout.addWidget(self.die_view, 1)

    def display(self, folder: Path, plan: Plan) -> None:
        """Show what the folder holds already, or else the plan's empty maps."""
        self.folder, self._chosen_die = folder, None
        self._layers = empty_layers(plan, plan.wafer, plan.route())
        self._read()
        self.layer_choice.offer([layer.title for layer in self._layers])
        measured = self._layers[self.layer_choice.currentIndex()].records
        self._show(next(reversed(measured), None))

    def reload(self) -> None:
        """Read the folder again, and keep to the same die."""
        self._read()
        self._show(self.map.selected)

    def add(self, records: list[Record]) -> None:
        """Take in sites that have just been measured."""
        outvoted = [self._add(record) for record in records]
        if any(outvoted):  # The vote may have changed the results of earlier sites.
            self._read()
        if not self._chosen_die:
            self.layer_choice.setCurrentIndex(self._place_of(records[-1]))
        self._show(self._chosen_die or records[-1].site.die)

    def select_die(self, die: Die | None) -> None:
        self._chosen_die = die
        self._show(die)

    def _read(self) -> None:
        with contextlib.suppress(InputError), Store(self.folder) as store:
            self._layers = layers(store)

    def _place_of(self, record: Record) -> int:
        keys = [(layer.subsite, layer.set_point) for layer in self._layers]
        return keys.index((record.site.subsite, record.site.set_point))

    def _add(self, record: Record) -> bool:
        """Return whether it uses another method or range than the sites before it."""
        place = self._place_of(record)
        layer = self._layers[place]
        # A layer keeps its statistics, so it takes a new one.
        self._layers[place] = replace(layer, records=layer.records | {record.site.die: record})
        earlier = (one.findings for one in reversed(layer.records.values()))
        before, now = next((one for one in earlier if one.methods), None), record.findings
        return bool(now.methods) and (
            before is None or (before.methods, before.ranges) != (now.methods, now.ranges)
        )

    def _show(self, die: Die | None) -> None:
        layer = self._layers[self.layer_choice.currentIndex()]
        self.map_panel.display(self._layers, layer, die)
        self.die_view.title.setText(die_caption(self._layers, die, layer) if die else "")
        try:
            self.die_view.display(self.folder, die, layer.records.get(die) if die else None)
        except (InputError, OSError) as error:
            self.failed.emit(str(error))
