from tests.gui.driver import VTH, table


def test_the_window_finds_the_range_of_a_measured_file_and_fills_the_form(open_window, tmp_path):
    gui = open_window(f"sim:{table(tmp_path / 'mine.csv', points=41, sign=-1)}")
    inputs = gui.window.inputs
    inputs.fields["find_range"].set_value(True)
    assert "gate_stop" not in inputs.applicable() and "blind_limit" in inputs.applicable()
    search = gui.run().procedure.outcome.range
    assert gui.window.bench_bar.badge.text() == "SIMULATED BENCH · mine.csv"
    assert abs(gui.tab.threshold.vth + VTH) < 0.02
    said = gui.tab.headline.notes.text()
    assert f"to {search.settings['gate_stop']:g} V in steps" in said and "--" not in said
    again = inputs.get_procedure()
    assert not again.find_range and again.gate_stop == search.settings["gate_stop"] > -2
