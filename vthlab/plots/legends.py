"""Legends that never hide data: in a free corner if there is one, and else beside the plot."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox

_OURS = "legend"
_CORNERS = (
    *("upper left", "lower right", "upper right", "lower left"),
    *("center left", "center right", "upper center", "lower center"),
)
_COMPACT: dict[str, Any] = {
    "labelspacing": 0.25,
    "handlelength": 1.7,
    "handletextpad": 0.4,
    "columnspacing": 0.9,
    "borderpad": 0.2,
    "frameon": False,
}
# Points. Journals take nothing smaller than six.
_FONT_SIZES = (8, 7, 6)
# Of the figure's height, for a legend outside the plot: before its type shrinks, and at most.
_USUAL_SHARE, _LARGEST_SHARE = 0.22, 0.42
_MOST_IN_USUAL_TYPE, _FEWEST_LETTERS = 6, 14

_Entries = Sequence[tuple[Any, str]]


def add_legend(axes: Axes) -> None:
    """Name the labelled lines. `placed_legends` finds the room, once the size is known."""
    if count := len(axes.get_legend_handles_labels()[0]):
        legend = axes.legend(loc="best", fontsize=_sizes_inside(count)[0], **_COMPACT)
        legend.set_gid(_OURS)
        legend.set_in_layout(False)


@contextmanager
def placed_legends(figure: Figure) -> Iterator[None]:
    """While this lasts, each legend of `add_legend` stands clear of the data and their labels."""
    engine = figure.get_layout_engine()
    legends = {axes: one for axes in figure.axes if (one := axes.get_legend())}
    legends = {axes: one for axes, one in legends.items() if one.get_gid() == _OURS}
    with ExitStack() as stack:
        if engine and legends:
            engine.execute(figure)
        for legend in legends.values():
            stack.callback(legend.set_visible, legend.get_visible())
            legend.set_visible(False)
        waiting = {axes: _entries(axes) for axes in legends}
        inside = {axes: _in_a_corner(axes, entries) for axes, entries in waiting.items()}
        crowded = [axes for axes, legend in inside.items() if legend is None]
        for axes in crowded:
            # A legend below the whole figure would not say which plot it belongs to.
            shared = len(crowded) == 1 and (len(figure.axes) == 1 or axes.get_gid() == "curves")
            outside = _outside(figure, None if shared and engine else axes, waiting[axes])
            stack.callback(outside.remove)
        if engine and crowded:  # The plots have shrunk, so their corners are sought again.
            engine.execute(figure)
        for axes in (axes for axes in waiting if axes not in crowded):
            found = _in_a_corner(axes, waiting[axes]) if crowded else inside[axes]
            placed = axes.add_artist(found) if found else _outside(figure, axes, waiting[axes])
            stack.callback(placed.remove)
        yield


def _sizes_inside(count: int) -> Sequence[int]:
    """Return the sizes of type to try for a legend of this many lines inside its plot."""
    usual, smaller, _ = _FONT_SIZES
    return (usual, smaller) if count <= _MOST_IN_USUAL_TYPE else (smaller,)


def _entries(axes: Axes) -> _Entries:
    return list(zip(*axes.get_legend_handles_labels(), strict=True))


def _legend(parent: Axes | Figure, entries: _Entries, **style: Any) -> Legend:
    handles, labels = zip(*entries, strict=True)
    return Legend(parent, handles, labels, **_COMPACT | style)


def _in_a_corner(axes: Axes, entries: _Entries) -> Legend | None:
    frame, paths = axes.get_window_extent(), _data_paths(axes)
    words = [text.get_window_extent() for text in axes.texts if text.get_text()]
    for size in _sizes_inside(len(entries)):
        for corner in _CORNERS:
            legend = _legend(axes, entries, loc=corner, fontsize=size)
            legend.set_in_layout(False)
            box = legend.get_window_extent()
            if box.width > 0.95 * frame.width or box.height > 0.95 * frame.height:
                break
            room = box.padded(2)
            if not room.count_overlaps(words) and not any(_crosses(path, room) for path in paths):
                return legend
    return None


def _crosses(path: Path, box: Bbox) -> bool:
    return bool(box.count_contains(path.vertices)) or path.intersects_bbox(box, filled=False)


def _data_paths(axes: Axes) -> list[Path]:
    """Return the lines, marks and error bars in pixels. A line across the plot is no data."""
    paths = []
    for line in axes.lines:
        if line.get_transform() is axes.transData and line.get_visible():
            points = axes.transData.transform(line.get_xydata())
            points = points[np.isfinite(points).all(axis=1)]
            joined = line.get_linestyle() != "None"
            codes = None if joined else np.full(len(points), Path.MOVETO)
            if len(points):
                paths.append(Path(points, codes))
    for bars in axes.collections:
        if isinstance(bars, LineCollection):
            paths += [axes.transData.transform_path(path) for path in bars.get_paths()]
    return paths


def _outside(figure: Figure, axes: Axes | None, entries: _Entries) -> Legend:
    """Return a legend above these axes or, for None, below the whole figure.

    It gets smaller type, then shorter names, and only then leaves some lines unnamed.
    """
    width = 0.98 * (axes or figure).get_window_extent().width
    grid = axes.get_gridspec() if axes else None
    height = figure.bbox.height / (grid.nrows if grid else 1)
    place: dict[str, Any] = {"loc": "outside lower center"}
    if axes:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "borderaxespad": 0.1}
    for shown, size in _ever_smaller(entries):
        style = place | {"fontsize": size, "title_fontsize": size}
        if len(shown) < len(entries):
            style["title"] = f"{len(shown)} of {len(entries)} are named"
        one_column = _legend(axes or figure, shown, **style).get_window_extent()
        gap = _COMPACT["columnspacing"] * size * figure.dpi / 72
        columns = int(np.clip((width + gap) // (one_column.width + gap), 1, len(shown)))
        share = _LARGEST_SHARE if size == _FONT_SIZES[-1] else _USUAL_SHARE
        if one_column.width <= width and one_column.height / columns <= share * height:
            break
    rows = math.ceil(len(shown) / columns)
    style["ncols"] = math.ceil(len(shown) / rows)  # The columns are then equally long.
    if axes:
        legend = _legend(axes, shown, **style)
        axes.add_artist(legend).set_clip_on(False)
        return legend
    return figure.legend(*zip(*shown, strict=True), **_COMPACT | style)


def _ever_smaller(entries: _Entries) -> Iterator[tuple[_Entries, int]]:
    for size in _FONT_SIZES:
        yield entries, size
    letters = max(len(label) for _, label in entries)
    while (letters := int(0.75 * letters)) >= _FEWEST_LETTERS:
        shorter = [(handle, _shortened(label, letters)) for handle, label in entries]
        if len({label for _, label in shorter}) < len({label for _, label in entries}):
            break
        entries = shorter
        yield entries, size
    count = len(entries)
    while (count := int(0.75 * count)) > 1:
        yield [entries[round(at)] for at in np.linspace(0, len(entries) - 1, count)], size


def _shortened(label: str, letters: int) -> str:
    if len(label) <= letters:
        return label
    plain = label.replace(r"\$", "$")
    return f"{plain[: letters // 2]}…{plain[1 - letters // 2 :]}".replace("$", r"\$")
