"""A report as A4 pages, with text that can be searched and copied."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D

from vthlab.plots.canvas import REAL_TEXT, font_families, quiet_drawing
from vthlab.report import shapes
from vthlab.report.document import Block, Heading, Panels, Paragraph, Row, Section, Table
from vthlab.report.shapes import PAGE_WIDTH, Shape, Stroke, Words, text_width
from vthlab.support.wording import printable

# Points
_PAPER, _SIDE, _TOP, _FOOT = (595.3, 841.9), 36.6, 34.0, 40.0
_TITLE, _HEADING, _TEXT, _CELL = 14.0, 10.0, 7.5, 6.8
_LEADING, _CELL_GAP, _MARK_EDGE = 1.35, 7.0, 0.6
_ROOM = _PAPER[1] - _TOP - _FOOT
# A section shrinks as far as this to stay on one page.
_SMALLEST_SCALE = 0.8
# A heading, or a table's header, stays on one page with the two strips after it.
_KEPT_TOGETHER = 3
# A number stays with its unit, and with the sign before it.
_BETWEEN_WORDS = re.compile(r"(?<![=±\d]) +(?![=±])|(?<=\d) +(?=[a-z]{2,} |[(·])")
_INKS = {"plain": shapes.INK, "quiet": shapes.QUIET_INK, "warning": shapes.WARNING_INK}
_ANCHORS = {"start": 0.0, "middle": 0.5, "end": 1.0}


class _Strip(list[Shape]):
    """What must stay on one page. `header` is repeated above it if it comes first on a page."""

    def __init__(self, shapes: Iterable[Shape], height: float, leads: bool = False) -> None:
        super().__init__(shapes)
        self.height, self.leads = height, leads
        self.header: _Strip | None = None


def write_pdf(path: Path, title: str, sections: Iterable[Section]) -> None:
    """Write the sections, each from a new page, with the title and page number at the foot."""
    with (
        rc_context(REAL_TEXT),
        quiet_drawing(),
        PdfPages(path, metadata={"Creator": "vthlab"}) as pdf,
    ):
        figure = Figure(figsize=tuple(np.array(_PAPER) / 72))
        page = _Page()
        figure.add_artist(page)
        pages = (strips for section in sections for strips in _paginated(section))
        for number, strips in enumerate(pages, 1):
            page.strips = strips
            page.foot = f"{shapes.fitted(title, _CELL, 0.8 * PAGE_WIDTH)}  ·  {number}"
            pdf.savefig(figure)


def _paginated(section: Section) -> Iterator[list[_Strip]]:
    strips = [*_text(section.title, _TITLE, shapes.INK, bold=True)]
    strips += [strip for block in section.blocks for strip in _strips(block)]
    page: list[_Strip] = []
    height = sum(strip.height for strip in strips)
    room = full = height + 1 if height * _SMALLEST_SCALE <= _ROOM else _ROOM
    for at, strip in enumerate(strips):
        needed = sum(one.height for one in strips[at : at + (_KEPT_TOGETHER if strip.leads else 1)])
        if page and needed > room:
            yield page
            page = [strip.header] if strip.header else []
            room = full - sum(one.height for one in page)
        page.append(strip)
        room -= strip.height
    yield page


def _strips(block: Block) -> Iterator[_Strip]:
    if isinstance(block, Heading):
        yield _Strip([], _HEADING * 0.7)
        yield from _text(block.text, _HEADING, shapes.INK, bold=True)
    elif isinstance(block, Paragraph):
        yield from _text(block.text, _TEXT, _INKS[block.tone])
    elif isinstance(block, Panels):
        width = PAGE_WIDTH / block.across
        for first in range(0, len(block.panels), block.across):
            row = [
                shapes.drawing_of(one, width) for one in block.panels[first : first + block.across]
            ]
            moved = (_moved(shape, n * width) for n, one in enumerate(row) for shape in one.shapes)
            yield _Strip(moved, max(one.height for one in row) + 3)
    else:
        yield from _table(block)
    yield _Strip([], 2.5)


def _moved(shape: Shape, right: float) -> Shape:
    if isinstance(shape, Words):
        return shape._replace(x=shape.x + right)
    return shape._replace(points=shape.points + np.array([right, 0]))


def _text(text: str, size: float, ink: str, bold: bool = False) -> Iterator[_Strip]:
    for line in _wrapped(text, size, PAGE_WIDTH, bold):
        yield _Strip([Words(0, size, line, size, colour=ink, bold=bold)], _LEADING * size, bold)


def _wrapped(text: str, size: float, width: float, bold: bool = False) -> list[str]:
    """Return lines that break between words, or inside a word that is longer than a line."""
    lines = [""]
    for word in _BETWEEN_WORDS.split(printable(text).strip()):
        if text_width(joined := f"{lines[-1]} {word}".lstrip(), size, bold) <= width:
            lines[-1] = joined
            continue
        if lines[-1]:
            lines.append("")
        for letter in word:
            if lines[-1] and text_width(lines[-1] + letter, size, bold) > width:
                lines.append("")
            lines[-1] += letter
    return lines


def _table(table: Table) -> Iterator[_Strip]:
    size, widths = _column_widths(table)
    edges = np.cumsum([0, *(width + _CELL_GAP for width in widths)]).tolist()

    def strip(row: Row, bold: bool) -> _Strip:
        cells = [
            _wrapped(cell, size, width, bold) for cell, width in zip(row.cells, widths, strict=True)
        ]
        height = _LEADING * size * max(map(len, cells)) + 1.6
        drawn: list[Shape] = [
            Words(
                edges[at] + (widths[at] if at in table.numbers else 0),
                size + 0.6 + _LEADING * size * number,
                line,
                size,
                "end" if at in table.numbers else "start",
                _INKS[row.tone],
                bold,
            )
            for at, lines in enumerate(cells)
            for number, line in enumerate(lines)
        ]
        rule = shapes.segments([(0, height, PAGE_WIDTH, height)])
        drawn.append(Stroke(rule, shapes.INK if bold else shapes.RULE, "faint"))
        return _Strip(drawn, height, leads=bold)

    yield (header := strip(Row(table.header), bold=True))
    for row in table.rows:
        body = strip(row, bold=False)
        body.header = header
        yield body


def _column_widths(table: Table) -> tuple[float, list[float]]:
    """Return a size of type and the widths. Only headings and the widest texts are broken."""
    widths = [_needed_width(table, at) for at in range(len(table.header))]
    room = PAGE_WIDTH - _CELL_GAP * (len(widths) - 1)
    if sum(widths) <= room:
        return _CELL, [width + (room - sum(widths)) / len(widths) for width in widths]
    widest = max(widths)
    while widest > PAGE_WIDTH / 8 and sum(widths) > room:
        widest *= 0.97
        widths = [w if at in table.numbers else min(w, widest) for at, w in enumerate(widths)]
    shrunk = min(room / sum(widths), 1.0)
    return _CELL * shrunk, [width * shrunk for width in widths]


def _needed_width(table: Table, column: int) -> float:
    """Return the width of its widest cell or word of its heading, and 1 % against rounding."""
    words = (text_width(word, _CELL, bold=True) for word in (*table.header[column].split(), "0"))
    cells = (text_width(row.cells[column], _CELL) for row in table.rows)
    return 1.01 * max([*words, *cells])


@cache
def _font(size: float, bold: bool) -> FontProperties:
    return FontProperties(family=font_families(), size=size, weight="bold" if bold else "normal")


class _Page(Artist):
    """Draws straight onto the page, which takes a tenth of the time of an artist for each shape."""

    strips: Sequence[_Strip] = ()
    foot = ""

    def draw(self, renderer: RendererBase) -> None:
        scale = min(_ROOM / sum(strip.height for strip in self.strips), 1.0)
        top = _PAPER[1] - _TOP
        for strip in self.strips:
            for shape in strip:
                _draw(renderer, shape, top, scale)
            top -= scale * strip.height
        foot = Words(PAGE_WIDTH, 0, self.foot, _CELL, "end", shapes.QUIET_INK)
        _draw(renderer, foot, _FOOT / 2, 1.0)


def _draw(renderer: RendererBase, shape: Shape, top: float, scale: float) -> None:
    pen = renderer.new_gc()
    pen.set_foreground(shape.colour)
    if isinstance(shape, Words):
        _draw_words(renderer, pen, shape, top, scale)
    elif len(shape.points):
        _draw_stroke(renderer, pen, shape, Affine2D().scale(scale, -scale).translate(_SIDE, top))
    pen.restore()


def _draw_words(
    renderer: RendererBase, pen: GraphicsContextBase, words: Words, top: float, scale: float
) -> None:
    if not (text := printable(words.text)):
        return
    before = _ANCHORS[words.anchor] * text_width(text, words.size, words.bold)
    x, y, angle = words.x - before, words.y, 0
    if words.upright:
        x, y, angle = words.x, words.y + before, 90
    font = _font(round(scale * words.size, 2), words.bold)
    renderer.draw_text(pen, _SIDE + scale * x, top - scale * y, text, font, angle)


def _draw_stroke(
    renderer: RendererBase, pen: GraphicsContextBase, stroke: Stroke, to_page: Affine2D
) -> None:
    outline = Outline(stroke.points)
    if stroke.style in shapes.STROKES:
        width, dashes = shapes.STROKES[stroke.style]
        pen.set_linewidth(width)
        pen.set_dashes(0, dashes or None)
        renderer.draw_path(pen, outline, to_page)
    elif stroke.style == "band":
        pen.set_linewidth(0)
        renderer.draw_path(pen, outline, to_page, to_rgba(stroke.colour, shapes.BAND_OPACITY))
    else:
        pen.set_linewidth(_MARK_EDGE)
        fill = to_rgba("white" if stroke.style == "hollow" else stroke.colour)
        mark = Affine2D().scale(shapes.MARK_RADIUS - _MARK_EDGE / 2)
        renderer.draw_markers(pen, Outline.unit_circle(), mark, outline, to_page, fill)
