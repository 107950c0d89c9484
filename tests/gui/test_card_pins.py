import pytest

from tests.bench.card_rig import CARD, assert_left_safe, write_card_bench


def test_the_window_measures_the_device_on_the_pins_in_its_form(open_window, tmp_path):
    gui = open_window(str(write_card_bench(tmp_path)), gate_step="0.1", pins=CARD[0.8])
    outcome = gui.run().procedure.outcome
    assert outcome.results[0].vth == pytest.approx(0.8, abs=0.03)
    assert_left_safe(gui.window.station.bench)
