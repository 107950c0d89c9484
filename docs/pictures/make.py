"""Make the manual's pictures on the simulator: `python -m docs.pictures.make [NAME...]`.

The window needs the `gui` extra, and the reports need Chromium with its driver.
"""

import argparse
import base64
import contextlib
import io
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from tests.test_tutorial import follow, vthlab
from tests.wafer.browser import open_page
from vthlab import Curve, extract
from vthlab.plots import draw_result
from vthlab.plots.canvas import BLUE, GREEN, GREY, ORANGE, rendered
from vthlab.procedures import make_procedure, measure

FOLDER = Path(__file__).resolve().parent
SCREEN = (1366, 768)
SHRUNK = {"wafer-map", "job-tft"}  # At its own size each would fill the page.
#: A name and a PNG file's content.
Pictures = Iterator[tuple[str, bytes]]


def wiring() -> Pictures:
    figure = Figure(figsize=(8.6, 4.3))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 86), ylim=(0, 43))
    axes.set_axis_off()
    _box(axes, 1, 18, 11, 8, "Computer")
    _wire(axes, GREY, (12, 22), (17, 22))
    _wire(axes, GREY, (21, 34), (17, 34), (17, 12), (21, 12))
    axes.text(16.3, 28, "GPIB", color=GREY, ha="right")
    for y, text in ((28, "236 for the gate\naddress 16"), (6, "236 for the drain\naddress 17")):
        _box(axes, 21, y, 24, 12, "")
        axes.text(22, y + 6, text, va="center", weight="bold")
    for y, name in ((38.3, "HI"), (29.7, "LO"), (16.3, "LO"), (7.7, "HI")):
        axes.text(44, y, f"OUTPUT {name}", ha="right", va="center", size=8)
        axes.plot(45, y, "o", color="black", zorder=3)

    _box(axes, 65, 3, 20, 39, "")
    axes.text(75, 1.2, "Probe station", ha="center")
    _wire(axes, BLUE, (45, 38.3), (70, 38.3))
    _wire(axes, ORANGE, (45, 7.7), (70, 7.7))
    _wire(axes, "black", (45, 29.7), (49, 29.7), (49, 16.3), (45, 16.3))
    _wire(axes, "black", (49, 23), (70, 23))
    axes.plot(49, 23, "o", color="black", ms=4)
    for y, colour, text in (
        (39.3, BLUE, "gate cable (triax)"),
        (24, "black", "source cable"),
        (5.5, ORANGE, "drain cable (triax)"),
    ):
        axes.text(55, y, text, ha="center", color=colour)
    for y, pad in ((38.3, "Gate pad"), (23, "Source pad,\nand the chuck"), (7.7, "Drain pad")):
        axes.add_patch(Rectangle((70, y - 1), 2, 2, facecolor="gold", edgecolor="black", zorder=3))
        axes.text(73, y, pad, va="center")

    _wire(axes, "black", (42, 28), (42, 25))
    for y, half in ((25, 1.5), (24.3, 1), (23.6, 0.4)):
        _wire(axes, "black", (42 - half, y), (42 + half, y))
    axes.text(39.5, 24, "LO is earthed once,\nby this unit's link", ha="right", va="center", size=8)
    axes.plot([62, 62], [7.7, 23], "o--", color=GREEN, ms=4)
    axes.add_patch(Rectangle((61, 13), 2, 5, facecolor="white", edgecolor=GREEN, lw=1.5, zorder=3))
    axes.text(60.3, 15.5, "100 kΩ,\nin step 6\nonly", ha="right", va="center", color=GREEN)
    yield "wiring", rendered(figure, "png", dpi=100)


def _box(axes: Axes, x: float, y: float, width: float, height: float, text: str) -> None:
    axes.add_patch(Rectangle((x, y), width, height, facecolor="0.95", edgecolor="0.3"))
    axes.text(x + width / 2, y + height / 2, text, ha="center", va="center", weight="bold")


def _wire(axes: Axes, colour: str, *corners: tuple[float, float]) -> None:
    axes.plot(*zip(*corners, strict=True), color=colour, lw=1.8)


def methods() -> Pictures:
    """Yield each method's construction, on a device that suits it."""
    mosfet = _curves("linear", "nmos", gate_stop=1.4)
    soi = _curves("linear", "fdsoi", back_gate_voltage=40)
    curves = {
        "max-gm": mosfet,
        "sqrt-id": _curves("saturation", "nmos"),
        "constant-current": mosfet,
        "second-derivative": mosfet,
        "y-function": mosfet,
        "gm-over-id": mosfet,
        "transition": mosfet,
        "h-function": _curves("saturation", "a-si"),
        "sat-lin-ratio": _curves("pair", "tft"),
        "resistance-ratio": _curves("linear", "hemt"),
        "trap-dos": _curves("linear", "a-si-dos", temperature=300),
        "back-channel": soi,
        "front-channel": soi,
    }
    for method, given in curves.items():
        figure = draw_result(given, extract(given, method))
        yield method, rendered(figure, "png", size="11x6.4cm", dpi=100)


def _curves(kind: str, device: str, **settings: Any) -> Curve | list[Curve]:
    curves = measure(make_procedure(kind, device, **settings)).curves
    return curves[0] if len(curves) == 1 else curves


def tutorial() -> Pictures:
    """Yield the plots that the tutorial's own commands make."""
    follow("docs/tutorial.md")
    yield "first-sweep", Path("first.png").read_bytes()
    yield "wafer-map", Path("W01/vth-1-nmos.png").read_bytes()


def stress() -> Pictures:
    vthlab("measure", "stress", "--sim", "a-si", "--stress-time", "10000", "--plot", "stress.png")
    yield "stress", Path("stress-series-1.png").read_bytes()


def readme() -> Pictures:
    follow("README.md")
    yield "result", Path("vth.png").read_bytes()


def tft() -> Pictures:
    follow("docs/job-tft.md")
    yield "job-tft", Path("curves.png").read_bytes()


def drift() -> Pictures:
    follow("docs/job-stress.md")
    yield "job-stress", Path("stress-shift.png").read_bytes()


def fdsoi() -> Pictures:
    follow("docs/job-fdsoi.md")
    yield "job-fdsoi", Path("family-series-1.png").read_bytes()


def lot() -> Pictures:
    follow("docs/job-lot.md")
    yield "job-lot", _screenshot("L7/report.html", 1245)
    yield "wafer-report", _screenshot("L7/report-W02.html", 1230, click="#shown [data-die]")


def _screenshot(report: str, height: int, click: str = "") -> bytes:
    with open_page(Path(report).resolve()) as page:
        size = {"width": SCREEN[0], "height": height, "deviceScaleFactor": 1, "mobile": False}
        page.call("/goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=size)
        if click:
            page.element(click).call("/click")
        page.evaluate("scrollTo(0, 0)")
        return base64.b64decode(page.call("/screenshot", "GET"))


def window() -> Pictures:
    """Yield the window in a body-bias family, after a recipe, and comparing three samples."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from vthlab.gui.binding import prefer_pyside, start_qt

    prefer_pyside()
    app = start_qt()
    from tests.gui.driver import enter
    from vthlab.gui.widgets import look
    from vthlab.gui.widgets.qt import QtCore
    from vthlab.gui.window import Window

    def wait(until: Callable[[], object]) -> None:
        """Until that holds, and then long enough for the plots to follow."""
        while not until():
            app.processEvents()
            time.sleep(0.01)
        for _ in range(300):
            app.processEvents()
            time.sleep(0.01)

    def grab() -> bytes:
        shown.grab().save("window.png")
        return Path("window.png").read_bytes()

    def pause_in_last_curve(seconds: float) -> None:
        outputs = shown.station.bench.outputs
        if outputs["back_gate"].level < -1.4 and 1.3 < outputs["gate"].level < 1.4:
            paused.set()
            go_on.wait()
        sleep(seconds)

    settings = QtCore.QSettings  # The user's own set-ups stay out of the picture, and untouched.
    settings.setPath(settings.Format.IniFormat, settings.Scope.UserScope, str(Path.cwd()))
    look.apply_theme(app)
    shown, paused, go_on = Window("sim:nmos"), threading.Event(), threading.Event()
    shown.resize(*SCREEN)
    shown.show()
    clock = shown.station.bench.simulation.clock
    sleep, clock.sleep = clock.sleep, pause_in_last_curve
    try:
        enter(shown.inputs, "back-gate", sample="die 12", gate_step="0.04")
        shown.queue_button.click()
        wait(paused.is_set)
        yield "window", grab()
        go_on.set()
        wait(lambda: not shown.busy)
        shown.manager.clear()
        shown.change_bench("sim:a-si")
        shown.side.setCurrentWidget(shown.recipe)
        shown.recipe.open_recipe("ortiz-conde")
        for sample in ("A1", "A2", "A3"):
            shown.recipe.fields["sample"].set_text(sample)
            shown.samples.start()
            wait(lambda: shown.samples.question)
        shown.browser.setCurrentItem(shown.manager.experiments[-2].browser_item)
        wait(lambda: shown.threshold.threshold)
        yield "recipe", grab()
        shown.tabs.setCurrentWidget(shown.compare)
        shown.compare.refresh()
        wait(lambda: not shown.compare.busy)
        yield "compare", grab()
    finally:
        go_on.set()
        shown.shut_down()


def save_small(name: str, png: bytes) -> Path:
    """Return the picture's path. A palette makes the file a third of its size."""
    path = FOLDER / f"{name}.png"
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    if name in SHRUNK:
        picture = picture.resize((picture.width * 3 // 5, picture.height * 3 // 5))
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE)
    # Each entry becomes the median of its pixels, or plain backgrounds would get a tint.
    colours, entries = np.asarray(picture), np.asarray(small)
    palette = np.zeros((256, 3), np.uint8)
    for entry in np.unique(entries):
        palette[entry] = np.median(colours[entries == entry], axis=0)
    small.putpalette(palette.tobytes())
    small.save(path, optimize=True)
    return path


def main() -> None:
    pages = (readme, wiring, tutorial, tft, drift, fdsoi, lot, methods, stress, window)
    makers = {make.__name__: make for make in pages}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(makers)}; or all")
    names = parser.parse_args().names or makers
    if unknown := set(names) - set(makers):
        parser.error(f"there are no pictures {', '.join(unknown)}; choose {', '.join(makers)}")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for picture in makers[name]():
                path = save_small(*picture)
                print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
