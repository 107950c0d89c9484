"""A wafer's map with its statistics, the choice of its figure, and Save and Copy."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from vthlab.figures import figure_named
from vthlab.gui.wafer.wafer_map import WaferMapWidget
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export, ExportButtons, Sheets
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.plots.wafer_map import map_figure
from vthlab.wafer import Store
from vthlab.wafer.plan import Die
from vthlab.wafer.reports.export import site_table
from vthlab.wafer.reports.pictures import figure_map, map_heading
from vthlab.wafer.reports.summary import Layer, needle_warnings, yield_facts
from vthlab.wafer.storage.runs import find_runs


class MapPanel(QtWidgets.QWidget):
    """The figure that the user chose stays on show wherever a layer has it."""

    def __init__(self, layer_choice: QtWidgets.QWidget, folder: Callable[[], Path]) -> None:
        super().__init__()
        self._folder, self._chosen = folder, "vth"
        self._offered: list[str] = []
        self._layers: Sequence[Layer] = ()
        self.warning = look.label("", look.RED, wrap=True)
        self.map, self.statistics = WaferMapWidget(), look.label("", look.MUTED, wrap=True)
        self.figure_choice = look.Combo(12)
        self.figure_choice.setToolTip("The figure to map.")
        self.figure_choice.activated.connect(self._choose)
        self.export = Export(self, figure=self._picture, sheets=self._sites)
        self.export.offer_on(self.map)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(look.row(layer_choice, self.figure_choice, stretch=0))
        layout.addWidget(self.warning)
        layout.addWidget(self.map, 1)
        layout.addLayout(look.row(self.statistics, ExportButtons(self.export, "map"), stretch=0))

    def display(self, layers: Sequence[Layer], layer: Layer, selected: Die | None) -> None:
        """`layer` is the one to draw. The yield is that of dies, over all the `layers`."""
        self._layers = layers
        self._offered = names = layer.figures or ["vth"]
        self.figure_choice.offer([figure_named(name).title for name in names])
        place = names.index(self._chosen) if self._chosen in names else 0
        self.figure_choice.setCurrentIndex(place)
        self.map.display(layer, names[place], selected)
        facts = (yield_facts(layers, layer) if layer.records else {}) | layer.headline(names[place])
        self.statistics.setText(look.facts(f"{name} {text}" for name, text in facts.items()))
        self.warning.setText(in_window_terms(" ".join(needle_warnings(layers))))
        self.warning.setVisible(bool(self.warning.text()))

    def _choose(self, place: int) -> None:
        assert self.map.layer
        self._chosen = self._offered[place]
        self.display(self._layers, self.map.layer, self.map.selected)

    def _picture(self) -> Figure:
        with Store(self._folder()) as store:
            assert self.map.layer
            return map_figure(figure_map(self.map.layer, self.map.figure.name), map_heading(store))

    def _sites(self) -> Sheets:
        return {"sites": site_table(find_runs([self._folder()]).runs)}
