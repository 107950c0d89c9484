"""Each paper's figures and printed values, from Python and from both commands."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

from benchmarks import devices
from tests.extraction.samples import bulk, curves_for
from vthlab import InputError, analyze_back_gate, extract
from vthlab.plots import draw_paper, has_paper
from vthlab.procedures import make_procedure, measure

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")


def mirrored(curves):
    return [replace(one, vg=-one.vg, id=-one.id, vd=-one.vd) for one in curves]


def misses(axes, window):
    """How far the measured points in the fit range lie from the plot's line, relatively."""
    points, line = (axes.lines[at].get_xydata() for at in (0, 1))
    x, y = points[(points[:, 0] > window[0]) & (points[:, 0] < window[1])].T
    return np.abs(y / np.interp(x, *line[line[:, 0].argsort()].T) - 1)


@pytest.mark.parametrize(
    ("method", "titles", "mirror"),
    [
        ("h-function", ["Fig. 3", "Fig. 5", "Fig. 6"], False),
        ("sat-lin-ratio", ["Fig. 1", "Eq. 8", "Eq. 9", "Eq. 10"], True),
        ("resistance-ratio", ["Fig. 4", "Fig. 6"], True),
    ],
)
def test_the_lines_pass_through_the_points_of_the_papers_own_device(method, titles, mirror):
    curves = mirrored(curves_for(method)) if mirror else curves_for(method)
    result = extract(curves, method)
    figure = draw_paper((curves, result), Figure())
    checked = [axes for axes in figure.axes if axes.get_title().startswith(tuple(titles))]
    assert len(checked) >= len(titles)
    for axes in checked:
        assert np.median(misses(axes, result.window)) < 0.05, axes.get_title()


def test_figure_8_shows_the_correction(shared):
    family = analyze_back_gate(devices.fdsoi_family(None, folder=shared)[::-7])
    (axes,) = (axes for axes in draw_paper(family).axes if axes.get_title().startswith("Fig. 8"))
    marks = [bars.lines[0].get_xydata() for bars in axes.containers]
    at_50_volts = sorted(vth for points in marks for vb, vth in points if vb == 50)
    for expected in (-3.22, -0.93, 0.15):
        assert approx(expected, abs=0.1) in at_50_volts


def test_other_results_have_no_paper():
    for subject in ((bulk(), extract(bulk(), "max-gm")), bulk(), None):
        assert not has_paper(subject)
        with pytest.raises(InputError, match="h-function"):
            draw_paper(subject)


def test_a_read_out_that_was_looked_up_has_no_paper():
    stress = make_procedure(
        "stress", "a-si", gate_step=1, stress_time=2, recovery_time=0, readout="point"
    )
    outcome = measure(stress)
    fresh, looked_up = zip(outcome.curves[:2], outcome.results[:2], strict=True)
    assert looked_up[1].method == "h-function"
    assert has_paper(fresh)
    assert not has_paper(looked_up)
