import gc
import logging
import os
import sys

import pytest

from vthlab.gui.binding import why_unavailable

REQUIRED = os.environ.get("VTHLAB_REQUIRE_GUI") == "1"


class WithoutQt(pytest.File):
    def collect(self):
        if REQUIRED:
            pytest.fail(f"VTHLAB_REQUIRE_GUI is set. {why_unavailable()}", pytrace=False)
        pytest.skip(why_unavailable())


def pytest_pycollect_makemodule(module_path, parent):
    """The modules import Qt, so without it they must not be imported at all."""
    return WithoutQt.from_parent(parent, path=module_path) if why_unavailable() else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if REQUIRED and report.skipped:
        report.outcome, report.longrepr = "failed", f"No GUI test may skip: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def desktop(qapp, tmp_path, monkeypatch):
    """Settings and runs go to a folder of the test's own, and simulated sweeps do not dawdle."""
    from vthlab.gui.measure import station
    from vthlab.gui.widgets.qt import QtCore

    settings = QtCore.QSettings
    settings.setPath(settings.Format.IniFormat, settings.Scope.UserScope, str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(station, "_SLOWEST_SPEED", float("inf"))
    interval, level = sys.getswitchinterval(), logging.root.level
    sys.setswitchinterval(0.0005)
    gc.disable()  # Qt's objects must not be collected in a measuring thread.
    yield
    qapp.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
    gc.collect(0)
    gc.enable()
    sys.setswitchinterval(interval)
    logging.root.setLevel(level)


@pytest.fixture
def open_window(qtbot, desktop):
    from tests.gui.driver import Driver

    drivers = []

    def opened(bench="sim:nmos", **inputs):
        drivers.append(Driver(qtbot, bench))
        drivers[-1].enter(**inputs)
        return drivers[-1]

    yield opened
    for driver in drivers:
        driver.dispose()


@pytest.fixture(scope="module")
def spare_drivers():
    drivers = []
    yield drivers
    for driver in drivers:
        driver.dispose()


@pytest.fixture
def gui(spare_drivers, qtbot, desktop):
    """A window on a new simulated nMOS. Making one is slow, so a module's next test may get it.

    A test of what is remembered takes `open_window` instead.
    """
    from tests.gui.driver import Driver

    driver = spare_drivers.pop() if spare_drivers else Driver(qtbot, "sim:nmos")
    driver.qtbot = qtbot
    driver.enter(gate_step="0.05")
    yield driver
    if driver.reset():
        spare_drivers.append(driver)
    else:
        driver.dispose()
