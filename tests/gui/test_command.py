import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from vthlab.gui import binding

# `vthlab gui`, which queues a sweep at once, and gets a signal once the gate is above 0 V.
SIGNALLED = """
import atexit, signal
from vthlab.cli import main
from vthlab.gui.widgets.background import every
from vthlab.gui.widgets.qt import QtCore
from vthlab.gui.window import Window

def show(window):
    bench = window.station.bench
    atexit.register(lambda: print("still on:", bench.simulation.outputs_on()))
    gate = bench.outputs["gate"]
    every(10, lambda: signal.raise_signal(signal.SIGTERM) if gate.level > 0 else None, window)
    window.inputs.fields["gate_stop"].set_text("30")
    window.queue()

settings = QtCore.QSettings
settings.setPath(settings.Format.IniFormat, settings.Scope.UserScope, "config")
Window.show = show
main()
"""

APT = "apt install libegl1"


def python(*args, **environment):
    command = [sys.executable, *args]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, env=os.environ | environment
    )


def test_a_signal_mid_sweep_ramps_down_first():
    """Ctrl-C reaches the window by the same flag."""
    done = python("-c", SIGNALLED, "gui", "--sim", "nmos")
    assert (done.returncode, done.stdout) == (143, "still on: []\n"), done.stderr
    assert "Traceback" not in done.stderr
    (record,) = Path("runs").glob("*.json")
    assert json.loads(record.read_text("utf-8"))["status"] == "aborted"


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (ModuleNotFoundError("No module named 'PySide6'"), 'pip install ".[gui]"'),
        (
            ImportError("libEGL.so.1: cannot open shared object file"),
            APT if sys.platform == "linux" else "pip install",
        ),
    ],
)
def test_without_qt_it_says_what_to_install(cli, monkeypatch, error, advice):
    def fail(_name):
        raise error

    monkeypatch.setattr(binding, "import_module", fail)
    done = cli("gui")
    assert done.returncode == 1 and advice in done.stderr


def test_a_platform_that_qt_cannot_load_ends_in_advice():
    done = python("-m", "vthlab", "gui", QT_QPA_PLATFORM="no-such-platform")
    assert (
        done.returncode == 1
        and ("libxcb-cursor0" if sys.platform == "linux" else "pip") in done.stderr
    )


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--sim", "bjt"], "nmos"),
        (["--bench", "none.toml"], "no bench file"),
        (["--bench", "none.toml", "--sim", "nmos"], "not both"),
    ],
)
def test_a_wrong_bench_is_bad_usage(cli, args, cause):
    done = cli("gui", *args)
    assert done.returncode == 2 and cause in done.stderr
