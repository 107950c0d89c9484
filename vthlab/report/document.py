"""What a report is made of, before it becomes HTML or PDF. All text is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

Style = Literal["line", "dashed", "dotted", "faint", "marks", "hollow", "band"]
Tone = Literal["plain", "quiet", "warning"]


class Trace(NamedTuple):
    """A line, which NaN breaks; marks; or the outline of a band."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    style: Style = "line"


@dataclass
class Panel:
    """One plot. Its numbers are in the units of its labels.

    Attributes:
        y_limits: By default all that is drawn.
        x_names: Words to stand at x = 0, 1, 2 and so on, in place of numbers.
    """

    title: str
    x_label: str
    y_label: str
    traces: list[Trace] = field(default_factory=list)
    log_x: bool = False
    log_y: bool = False
    y_limits: tuple[float, float] | None = None
    x_names: Sequence[str] = ()


class Panels(NamedTuple):
    """Plots in rows of `across`."""

    panels: Sequence[Panel]
    across: int = 3


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    tone: Tone = "plain"


class Row(NamedTuple):
    """`link` is the number of the section that its first cell leads to."""

    cells: Sequence[str]
    tone: Tone = "plain"
    link: int | None = None


class Table(NamedTuple):
    """`numbers` are the columns that are set to the right, and never broken."""

    header: Sequence[str]
    rows: Sequence[Row]
    numbers: range = range(0)


Block = Heading | Paragraph | Panels | Table


class Section(NamedTuple):
    """It starts a new page."""

    title: str
    blocks: Sequence[Block]
