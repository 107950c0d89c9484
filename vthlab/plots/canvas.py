"""What every figure shares: colours, plain-text titles and saving."""

import textwrap
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from vthlab.errors import InputError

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


def check_plot_path(path: str | Path) -> Path:
    """Refuse a file name that names no format, before any work is done."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"A plot's name must end in {', '.join(FORMATS)}, unlike {path.name!r}.")
    return path


def save(figure: Figure, path: str | Path) -> Path:
    path = check_plot_path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings():
            # A title in a script that the font lacks still gives a usable plot.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(path, dpi=min(120.0, 4000 / max(figure.get_size_inches())))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    return path


def wrapped(text: str, width: int, lines: int = 3) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, width, max_lines=lines, placeholder=" …")


def dress(axes: Axes, x_label: str, y_label: str, title: str = "") -> None:
    axes.set_xlabel(x_label)
    axes.set_ylabel(y_label)
    axes.set_title(title, fontsize=9, parse_math=False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)
    if y_label.endswith("(A)") or axes.get_yscale() == "log":
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
