import logging
import runpy
from pathlib import Path

import pytest
from pymeasure.experiment import Results

from vthlab.errors import InputError
from vthlab.gui import ThresholdWidget

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_window.py"))


def test_the_example_finds_its_own_threshold(qtbot):
    window = EXAMPLE["OwnWindow"]()
    logging.root.removeHandler(window.log_widget.handler)
    window.inputs.pause.setValue(0)
    window.inputs.drain.setValue(0.1)
    with qtbot.waitSignal(window.manager.finished, timeout=60_000):
        window.queue_button.click()
    qtbot.waitUntil(
        lambda: bool(window.vth.threshold) and not window.vth.display.request.growing,
        timeout=60_000,
    )
    assert window.vth.threshold.vth == pytest.approx(0.45, abs=0.015)
    window.deleteLater()


def test_mistakes_are_named():
    results = Results(EXAMPLE["Transfer"](), "data.csv")
    with pytest.raises(InputError, match="no column 'Vg'"):
        ThresholdWidget(vg="Vg").new_curve(results)
    with pytest.raises(InputError, match="'bias'"):
        ThresholdWidget(vg="Gate (V)", id="Current (A)", vd="bias").new_curve(results)
    with pytest.raises(InputError, match="vds is not one of"):
        ThresholdWidget(vds=0.05)
