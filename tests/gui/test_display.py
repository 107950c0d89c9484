from dataclasses import replace

import pytest

from vthlab.gui.results.display import Request, display_for
from vthlab.procedures import make_procedure, measure


@pytest.fixture(scope="module")
def pair():
    return tuple(measure(make_procedure("pair", "tft", gate_step=0.5)).curves)


@pytest.mark.parametrize("growing", [True, False])
def test_half_a_pair_has_no_result(pair, growing):
    display = display_for(Request((*pair, pair[0]), growing, pairs=True, windows={1: (5, 9)}))
    whole, half = (finding.result for finding in display.findings)
    assert (whole.method, half, display.problem) == ("sat-lin-ratio", None, "")


def test_the_curves_of_any_file_are_paired_by_drain_voltage(pair):
    (finding,) = display_for(Request(pair[::-1], method="sat-lin-ratio")).findings
    assert finding.curves == pair
    assert finding.result.vth == pytest.approx(0.667, abs=0.03)  # Jung et al.


def test_the_last_curve_counts_as_complete_while_a_run_waits(pair):
    request = Request(pair, growing=True, pairs=True)
    assert not display_for(request).compared
    assert display_for(replace(request, waiting=True)).compared
