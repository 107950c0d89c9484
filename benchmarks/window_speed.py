"""How long one long sweep takes in the window, over how long it takes on the command line.

Each side runs in a process of its own, as a user starts it, on the simulated bench. The time is
from the start of the run until its result is on show. The window paints off screen, unless
QT_QPA_PLATFORM names a display.

    python -m benchmarks.window_speed [POINTS]
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

LIMIT, POINTS = 1.5, 10_000
START, STOP = -0.2, 1.8


@contextlib.contextmanager
def timed() -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(time.perf_counter() - wall, time.process_time() - cpu)


def on_the_command_line(step: float) -> None:
    from vthlab.cli import app
    from vthlab.procedures import make_procedure

    make_procedure("linear", "nmos")  # Imports are not timed.
    sweep = [f"--start={START}", f"--stop={STOP}", f"--step={step}"]
    with timed(), contextlib.redirect_stdout(io.StringIO()):
        app(["measure", "linear", "--sim", "nmos", *sweep], standalone_mode=False)


def in_the_window(step: float) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from vthlab.gui.binding import start_qt

    app = start_qt()
    from vthlab.gui.app import run_window
    from vthlab.gui.widgets.qt import QtCore
    from vthlab.gui.window import Window

    settings = QtCore.QSettings
    settings.setPath(settings.Format.IniFormat, settings.Scope.UserScope, "settings")
    timing, windows = contextlib.ExitStack(), []

    def finished() -> bool:
        """The window asks this ten times a second. The first time, it queues the run."""
        if not windows:
            windows.extend(w for w in app.topLevelWidgets() if isinstance(w, Window))
            windows[0].resize(1366, 768)
            sweep = {"gate_start": START, "gate_stop": STOP, "gate_step": step}
            windows[0].inputs.set_settings("linear", sweep)
            timing.enter_context(timed())
            windows[0].queue_button.click()
        tab = windows[0].threshold
        if windows[0].busy or not tab.threshold or tab.display.request.growing:
            return False
        timing.close()
        return True

    run_window(app, "sim:nmos", finished)


SIDES = {"command line": on_the_command_line, "window": in_the_window}


def seconds(side: str, points: int) -> tuple[float, float]:
    """Return the time on the clock, and the processor's time over all threads."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(Path(__file__).resolve()), str(points), side]
        wall, cpu = subprocess.check_output(command, cwd=folder, text=True).split()
        (record,) = (json.loads(path.read_bytes()) for path in Path(folder).glob("runs/*.json"))
    assert (record["status"], record["points"]) == ("finished", points)
    return float(wall), float(cpu)


def main() -> int:
    points = int(sys.argv[1]) if sys.argv[1:] else POINTS
    if sys.argv[2:]:
        SIDES[sys.argv[2]]((STOP - START) / (points - 1))
        return 0
    (wall, cpu), (window_wall, window_cpu) = (seconds(side, points) for side in SIDES)
    print(f"{points} points{'command line':>16}{'window':>10}{'ratio':>8} (limit {LIMIT})")
    for name, first, second in (("clock", wall, window_wall), ("processor", cpu, window_cpu)):
        print(f"{name:12}{first:14.1f} s{second:8.1f} s{second / first:8.2f}")
    return int(window_wall / wall > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
