"""A report as one HTML file, which needs no script and no network."""

from collections.abc import Iterable, Iterator

import numpy as np
from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape

from vthlab.report import shapes
from vthlab.report.document import Panel, Section
from vthlab.report.shapes import Stroke, Words
from vthlab.support.wording import printable


def html_of(title: str, sections: Iterable[Section]) -> Iterator[str]:
    """Yield the page piece by piece."""
    environment = Environment(loader=PackageLoader("vthlab.report"), autoescape=True)
    environment.globals |= {"svg": _svg, "kind": lambda block: type(block).__name__}
    environment.finalize = lambda text: printable(text) if type(text) is str else text
    return environment.get_template("report.html").generate(title=title, sections=sections)


def _svg(panel: Panel, across: int) -> Markup:
    drawing = shapes.drawing_of(panel, shapes.PAGE_WIDTH / across)
    body = "".join(
        _words(one) if isinstance(one, Words) else _stroke(one) for one in drawing.shapes
    )
    size, name = f"{drawing.width:.0f} {drawing.height:.0f}", escape(printable(panel.title))
    return Markup(f'<svg viewBox="0 0 {size}" role="img" aria-label="{name}">{body}</svg>')


def _words(words: Words) -> str:
    x, y = f"{words.x:.1f}", f"{words.y:.1f}"
    look = "" if words.anchor == "start" else f' text-anchor="{words.anchor}"'
    look += f' transform="rotate(-90 {x} {y})"' if words.upright else ""
    text = escape(printable(words.text))
    return f'<text x="{x}" y="{y}" font-size="{words.size}"{look}>{text}</text>'


def _stroke(stroke: Stroke) -> str:
    """Tenths of a point are whole numbers here, which halves the size of the page."""
    known = ~np.isnan(stroke.points[:, 0])
    starts = ~np.append(False, known[:-1])[known]
    points = [f"{x} {y}" for x, y in np.rint(10 * stroke.points[known]).astype(int).tolist()]
    if not points:
        return ""
    if stroke.style == "band":
        return f'<path class="band" fill="{stroke.colour}" d="M{" ".join(points)}z"/>'
    if stroke.style in shapes.STROKES:
        path = "".join(("M" if new else " ") + at for new, at in zip(starts, points, strict=True))
        return f'<path class="{stroke.style}" stroke="{stroke.colour}" d="{path}"/>'
    dots = "".join(f"M{at}h0" for at in points)
    holes = f'<path class="holes" d="{dots}"/>' if stroke.style == "hollow" else ""
    return f'<path class="marks" stroke="{stroke.colour}" d="{dots}"/>{holes}'
