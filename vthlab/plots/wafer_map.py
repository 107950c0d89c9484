"""A coloured wafer map, ready to be drawn as SVG or PNG. Lengths are in millimetres."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import LogNorm, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon, Rectangle

DrawnDie = tuple[int, int]

NO_VALUE, NOT_MEASURED = "#b0b0b0", "#ffffff"
#: Paul Tol's muted scheme, which stays distinct under colour blindness. Bin 1 comes first.
BIN_COLOURS = (
    *("#88ccee", "#332288", "#cc6677", "#aa4499"),
    *("#ddcc77", "#999933", "#222222", "#882255"),
)
VALUE_COLOURS, SIGNED_COLOURS = "viridis", "PuOr_r"
_NOTCH_DIRECTIONS = {"down": (0, -1), "up": (0, 1), "left": (-1, 0), "right": (1, 0)}
_NOTCH_HALF_ANGLE, _NOTCH_TIP = 0.04, 0.95  # radians, and a share of the radius
_POINTS_OF_THE_RIM, _MOST_TICKS, _SHADES = 120, 12, 64
#: Tukey's far fences, 3 interquartile ranges beyond the quartiles, counted from their middle.
_FAR_OUT = 3.5
#: Shares of the values' size: values this close are equal, and their scale then gets this margin.
_ROUNDING, _ALL_EQUAL, _MARGIN = 1e-9, 1e-6, 2e-3


@dataclass(frozen=True)
class Outline:
    """`centres` are to the right of and above the wafer's centre."""

    radius: float
    usable_radius: float
    die_size: tuple[float, float]
    notch: str
    centres: Mapping[DrawnDie, tuple[float, float]]

    def corner(self, die: DrawnDie) -> tuple[float, float]:
        """The lower left one."""
        (right, up), (width, height) = self.centres[die], self.die_size
        return right - width / 2, up - height / 2

    def rim(self) -> list[tuple[float, float]]:
        """The edge as a polygon, with the notch drawn larger than life."""
        dx, dy = _NOTCH_DIRECTIONS[self.notch]
        turn = np.linspace(_NOTCH_HALF_ANGLE, 2 * np.pi - _NOTCH_HALF_ANGLE, _POINTS_OF_THE_RIM)
        angles = np.arctan2(dy, dx) + turn
        arc = [(self.radius * float(np.cos(a)), self.radius * float(np.sin(a))) for a in angles]
        return [*arc, (_NOTCH_TIP * self.radius * dx, _NOTCH_TIP * self.radius * dy)]

    def ticks(self, axis: int) -> dict[int, float]:
        """Up to a dozen die coordinates, and where they lie."""
        places = {die[axis]: centre[axis] for die, centre in self.centres.items()}
        every = (max(places) - min(places)) // _MOST_TICKS + 1
        return {n: place for n, place in sorted(places.items()) if n % every == 0} or places

    def as_data(self) -> dict[str, Any]:
        """Return it for a page's script. A map's values come in the order of `dies`."""
        return {
            "radius": self.radius,
            "usable": self.usable_radius,
            "size": self.die_size,
            "rim": " ".join(f"{x:.2f},{y:.2f}" for x, y in self.rim()),
            "dies": [(*die, round(x, 3), round(y, 3)) for die, (x, y) in self.centres.items()],
            "ticks": [list(self.ticks(axis).items()) for axis in (0, 1)],
        }


class Scale(NamedTuple):
    """The colour bar of a map."""

    norm: Normalize
    label: str

    def colour(self, value: float) -> str:
        """Return that of a value in the shown unit, as `#rrggbb`."""
        return to_hex(colormaps[VALUE_COLOURS](self.norm(value)))


class WaferMap(NamedTuple):
    """`key` gives the meaning of each colour that is not on the scale."""

    title: str
    outline: Outline
    colours: dict[DrawnDie, str]
    key: dict[str, str]
    scale: Scale | None = None


def value_map(
    title: str,
    outline: Outline,
    values: Mapping[DrawnDie, float | None],
    ends: tuple[float, float] | None,
    label: str,
    *,
    log: bool = False,
) -> WaferMap:
    """None is a die without a value. `ends` are those of the colour scale."""
    scale = Scale((LogNorm if log else Normalize)(*ends), label) if ends else None
    colours = {
        die: scale.colour(value) if scale and value is not None else NO_VALUE
        for die, value in values.items()
    }
    key = {"no trusted value": NO_VALUE} if None in values.values() else {}
    return _completed(WaferMap(title, outline, colours, key, scale))


def bin_map(
    title: str, outline: Outline, bins: Mapping[DrawnDie, int], names: Mapping[int, str]
) -> WaferMap:
    """Return the map of each die's bin. `names` are those for the key, by bin."""
    colours = {die: BIN_COLOURS[number - 1] for die, number in bins.items()}
    key = {name: BIN_COLOURS[number - 1] for number, name in names.items()}
    return _completed(WaferMap(title, outline, colours, key))


def usual_range(values: np.ndarray) -> tuple[float, float]:
    """Without the far outliers, which would leave all other dies one colour."""
    lower, upper = np.percentile(values, [25, 75])
    size = max(abs(float(lower)), abs(float(upper))) or 1.0
    reach = _FAR_OUT * (upper - lower) + _ROUNDING * size
    usual = values[np.abs(values - (lower + upper) / 2) <= reach]
    low, high = float(usual.min()), float(usual.max())
    if high - low > _ALL_EQUAL * size:
        return low, high
    return low - _MARGIN * size, high + _MARGIN * size


def shades(name: str) -> list[str]:
    """Return a colour map's colours in even steps, for a page to choose from."""
    return [to_hex(colour) for colour in colormaps[name](np.linspace(0, 1, _SHADES))]


def _completed(wafer: WaferMap) -> WaferMap:
    missing = {die: NOT_MEASURED for die in wafer.outline.centres if die not in wafer.colours}
    key = wafer.key | ({"not measured": NOT_MEASURED} if missing else {})
    return wafer._replace(colours=wafer.colours | missing, key=key)


def map_figure(wafer: WaferMap, heading: str) -> Figure:
    """Return the map drawn by Matplotlib, with `heading` above its own title."""
    figure, outline = Figure(figsize=(7.2, 6.6), layout="constrained"), wafer.outline
    axes = figure.add_subplot(aspect="equal", xlabel="die x", ylabel="die y", frame_on=False)
    axes.set_title(f"{heading}\n{wafer.title}", parse_math=False, fontsize=10)
    axes.add_patch(Polygon(outline.rim(), facecolor="#f2f2f2"))
    axes.add_patch(Polygon(outline.rim(), fill=False, edgecolor="#444444", zorder=3))
    axes.add_patch(Circle((0, 0), outline.usable_radius, fill=False, ls=":", ec="#888888"))
    dies = [Rectangle(outline.corner(die), *outline.die_size) for die in wafer.colours]
    colours = list(wafer.colours.values())
    width = min(0.6, 12 / len(dies) ** 0.5)
    axes.add_collection(PatchCollection(dies, fc=colours, ec="#dddddd", lw=width))
    reach = 1.03 * outline.radius
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        ticks = outline.ticks(index)
        axis.set_ticks(list(ticks.values()), [str(number) for number in ticks])
    if scale := wafer.scale:
        bar = ScalarMappable(scale.norm, VALUE_COLOURS)
        figure.colorbar(bar, ax=axes, label=scale.label, shrink=0.8, extend="both")
    if wafer.key:
        patches = [Patch(fc=colour, ec="#888888", label=name) for name, colour in wafer.key.items()]
        figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    return figure
