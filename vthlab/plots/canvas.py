"""What every figure shares: colours, plain-text titles and saving."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import get_backend, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import NullFormatter

from vthlab.errors import InputError
from vthlab.plots.axis_numbers import LogNumbers, NumbersInLabelUnit, prefix_for
from vthlab.plots.legends import add_legend as add_legend
from vthlab.plots.legends import placed_legends
from vthlab.support.wording import printable
from vthlab.support.writing import save_file

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#777777",
)
FORMATS = (".png", ".svg", ".pdf")
#: Inches, of a figure with one plot and with two side by side.
ONE_PLOT, TWO_PLOTS = (7.0, 4.6), (10.0, 4.4)
#: The usual widths of a journal, by the names that stand for them wherever a size is asked for.
NAMED_SIZES = {"one-column": "8.5x6.5cm", "two-column": "17.5x8cm"}

_SIZE = re.compile(r"(\d+\.?\d*) *(cm|mm|in)? *[x×] *(\d+\.?\d*) *(cm|mm|in)", re.IGNORECASE)
_FIGURE_SPACE = re.compile(r" (?=[=±] )|(?<= [=±]) |(?<=\d) (?=[A-Za-zµΩ%])")
_PER_INCH = {"cm": 2.54, "mm": 25.4, "in": 1.0}
_USUAL_DPI, _USUAL_PIXELS, _MOST_PIXELS = 120.0, 4000, 12_000
# Text stays text that an editor can change. Journals refuse PDF's default, Type 3 fonts.
REAL_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}
# For Chinese, Japanese and Korean names, which matplotlib's own font lacks.
_OTHER_SCRIPTS = (
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS"),
    *("Noto Sans CJK JP", "WenQuanYi Zen Hei"),
)
_FIRST_OTHER_SCRIPT = "\u2e80"
_UNIT_AT_END = re.compile(r"\((A|S|A/V²|Ω·µm)\)$")
# The label of a plain current or conductance. That of a formula keeps the units of its terms.
_TAKES_PREFIX = re.compile(r"[\w| ]+ \([AS]\)")


@dataclass(frozen=True)
class Lettering:
    """What a user sets on a figure as it is saved. None leaves that part as it is.

    Attributes:
        title: "" takes the figure's own titles away.
        x_label: For every plot of the figure, as are the others. A current is shown in the unit
            that its label ends with, such as "Drain current (mA)".
        x_range: Low and high in SI units, of which either may be None.
    """

    title: str | None = None
    x_label: str | None = None
    y_label: str | None = None
    x_range: tuple[float | None, float | None] | None = None
    y_range: tuple[float | None, float | None] | None = None


class ShownFigure(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot is in use."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with placed_legends(self):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)

    def _repr_html_(self) -> None:
        """A notebook asks this of a figure that it shows. pyplot would show it a second time."""
        if self.canvas.manager and "inline" in get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


def new_figure(size: tuple[float, float] = ONE_PLOT) -> Figure:
    """Return an empty figure of this size in inches, which pyplot does not hold."""
    return ShownFigure(figsize=size, layout="constrained")


def pyplot_axes(*, both: bool) -> Axes | list[Axes]:
    """Return one Axes, or two side by side, of a figure that `pyplot.show` will show."""
    from matplotlib import pyplot

    size = TWO_PLOTS if both else ONE_PLOT
    figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=ShownFigure)
    return [*figure.subplots(1, 2)] if both else figure.add_subplot()


def figure_and_axes(ax: Axes | None) -> tuple[Figure, Axes]:
    """Return the user's axes with their figure or, for None, those of a new figure."""
    if ax is None:
        ax = new_figure().add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax.figure.figure, ax


def check_plot_path(path: str | Path) -> Path:
    """Refuse a file name that names no format, before any work is done."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"A plot's name must end in {', '.join(FORMATS)}, unlike {path.name!r}.")
    return path


def inches_of(size: str) -> tuple[float, float]:
    """Return the width and height of a size such as `8.5x6cm` or `3.4x2.5in`."""
    if not (match := _SIZE.fullmatch(NAMED_SIZES.get(size, str(size).strip()))):
        raise InputError(
            f"{size!r} is no size of a figure. Write it like 8.5x6cm or 3.4x2.5in, or give "
            f"{' or '.join(NAMED_SIZES)}."
        )
    width = float(match[1]) / _PER_INCH[(match[2] or match[4]).lower()]
    height = float(match[3]) / _PER_INCH[match[4].lower()]
    if not 1 <= min(width, height) <= max(width, height) <= 100:
        raise InputError(f"Each side of a figure must be from 2.54 to 254 cm, unlike {size}.")
    return width, height


def check_size(size: str | None, dpi: float | None) -> None:
    """Refuse a size or resolution that no figure can have, before any work is done."""
    if size is not None:
        inches_of(size)
    if dpi is not None and not 30 <= dpi <= 2400:
        raise InputError(f"The resolution must be from 30 to 2400 dots per inch, not {dpi:g}.")


def save_figure(
    figure: Figure,
    path: str | Path,
    *,
    size: str | None = None,
    dpi: float | None = None,
    lettering: Lettering | None = None,
) -> Path:
    """Return the path of the figure, saved as PNG, SVG or PDF by its suffix. Text stays text.

    Args:
        size: "one-column", "two-column", or width and height such as "8.5x6cm" or "3.4x2.5in".
            The figure's own by default.
        dpi: Dots per inch of a PNG.
        lettering: The user's title, labels and limits. The figure itself keeps its own.
    """
    path = check_plot_path(path)
    content = rendered(figure, path.suffix[1:].lower(), size=size, dpi=dpi, lettering=lettering)
    return save_file(path, lambda draft: draft.write_bytes(content))


def rendered(
    figure: Figure,
    kind: str,
    *,
    size: str | None = None,
    dpi: float | None = None,
    lettering: Lettering | None = None,
) -> bytes:
    """Return the content of a "png", "svg" or "pdf" file."""
    check_size(size, dpi)
    content = io.BytesIO()
    with (
        _lettered(figure, lettering or Lettering()),
        _resized(figure, size),
        rc_context(REAL_TEXT),
        quiet_drawing(),
        placed_legends(figure),
    ):
        longest = max(figure.get_size_inches())
        dpi = dpi or min(_USUAL_DPI, _USUAL_PIXELS / longest)
        if kind == "png" and dpi * longest > _MOST_PIXELS:
            raise InputError(
                f"That picture would be {dpi * longest:.0f} pixels across, and the limit is "
                f"{_MOST_PIXELS}. Lower the resolution, or save it as SVG or PDF."
            )
        for text in figure.findobj(Text):
            if max(text.get_text(), default="") >= _FIRST_OTHER_SCRIPT:
                text.set_fontfamily(font_families())
        Figure.savefig(figure, content, format=kind, dpi=dpi)
    return content.getvalue()


@cache
def font_families() -> list[str]:
    """Return matplotlib's own font, and those of this computer that have what it lacks."""
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]


@contextmanager
def _lettered(figure: Figure, lettering: Lettering) -> Iterator[None]:
    with ExitStack() as undo:

        def write(text: Text, words: str | None) -> None:
            if words is not None:
                undo.callback(text.set_text, text.get_text())
                text.set_text(as_label(words))

        if lettering.title is not None:
            write(figure.suptitle(figure.get_suptitle(), fontsize=9), lettering.title)
        for axes in figure.axes:
            write(axes.title, None if lettering.title is None else "")
            write(axes.xaxis.label, lettering.x_label)
            write(axes.yaxis.label, lettering.y_label)
            for ends, scale, before, set_ends in (
                (lettering.x_range, axes.get_xscale(), axes.get_xlim(), axes.set_xlim),
                (lettering.y_range, axes.get_yscale(), axes.get_ylim(), axes.set_ylim),
            ):
                if ends:
                    undo.callback(set_ends, before)
                    low, high = (None if scale == "log" and (e or 0) <= 0 else e for e in ends)
                    set_ends(low, high)
        yield


@contextmanager
def quiet_drawing() -> Iterator[None]:
    """A script that the font lacks, or too little room for the labels, still gives a plot."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        yield


@contextmanager
def _resized(figure: Figure, size: str | None) -> Iterator[None]:
    """Where no layout engine makes room for the text, that shrinks with the figure."""
    if size is None:
        yield
        return
    before, wanted = figure.get_size_inches().copy(), inches_of(size)
    scale = 1.0 if figure.get_layout_engine() else min(1.0, *wanted / before)
    texts = {text: float(text.get_fontsize()) for text in figure.findobj(Text)}
    try:
        figure.set_size_inches(wanted, forward=False)
        for text, points in texts.items():
            text.set_fontsize(points * scale)
        yield
    finally:
        figure.set_size_inches(tuple(before), forward=False)
        for text, points in texts.items():
            text.set_fontsize(points)


def as_label(text: str) -> str:
    """Return users' text so that a legend shows it: not as a formula, and not hidden by a `_`."""
    plain = printable(text).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def set_log_x(axes: Axes) -> None:
    """Make the x axis logarithmic, with ordinary numbers."""
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(LogNumbers())
    axes.xaxis.set_minor_formatter(NullFormatter())


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """Return the text in lines, with each figure such as `τ = 290 ± 14 s` kept on one."""
    # The NUL stands for a space at which no line may break.
    tied = _FIGURE_SPACE.sub("\0", printable(text))
    return textwrap.fill(tied, width, max_lines=lines, placeholder=" …").replace("\0", " ")


def dress(axes: Axes, x_label: str, y_label: str, title: str = "") -> None:
    """Label a plot whose data are drawn. A linear current gets the prefix that suits it."""
    unit = found[1] if (found := _UNIT_AT_END.search(y_label)) else ""
    if axes.get_yscale() == "log":
        axes.yaxis.set_major_formatter(LogNumbers())
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif unit:
        axes.yaxis.set_major_formatter(NumbersInLabelUnit(unit))
        if _TAKES_PREFIX.fullmatch(y_label):
            prefix, _ = prefix_for(max(map(abs, axes.get_ylim())))
            y_label = _UNIT_AT_END.sub(f"({prefix}{unit})", y_label)
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    if title:
        axes.set_title(title, fontsize=9, parse_math=False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)
    axes.yaxis.get_offset_text().set_fontsize(8)
