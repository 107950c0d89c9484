import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from vthlab.gui.binding import why_unavailable

os.environ.update(QT_QPA_PLATFORM="offscreen", PYTEST_QT_API="pyside6")
# Each core has its own test process, so further threads would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A background job inherits an ignored Ctrl-C, and so would the programs that the tests interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
# Where Qt cannot start, pytest-qt would end the whole run. tests/gui then skips, and says why.
pytest_plugins = [] if why_unavailable() else ["pytestqt.plugin"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the project."""
    folder = os.environ.get("VTHLAB_SHARED")
    if not folder:
        pytest.skip("VTHLAB_SHARED does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(autouse=True)
def only_our_kinds_stay():
    """A class with a new KIND joins the table for good, and would reach the next test."""
    from vthlab.procedures import KINDS

    before = dict(KINDS)
    yield
    KINDS.clear()
    KINDS.update(before)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `vthlab ARGS` in this process; returns returncode, stdout and stderr."""
    from vthlab.cli import main

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["vthlab", *map(str, args)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        return subprocess.CompletedProcess(args, stopped.value.code or 0, *capsys.readouterr())

    return run
