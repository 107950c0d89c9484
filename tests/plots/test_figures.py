from dataclasses import replace

import numpy as np
import pytest

from benchmarks import devices
from tests.extraction.samples import VG, bulk, curves_for
from vthlab import Curve, InputError, analyze_back_gate, extract
from vthlab.analysis import analyze_series
from vthlab.extraction import METHODS, construction, extract_all
from vthlab.plots import plot_back_gate_methods, plot_curves, plot_results, plot_series
from vthlab.plots.canvas import wrapped
from vthlab.plots.results import _results_figure
from vthlab.procedures import make_procedure, measure

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")


def drawn_text(path):
    """Matplotlib writes each text into an SVG as a comment."""
    return path.read_text(encoding="utf-8")


def test_every_method_draws_its_construction(tmp_path):
    entries = [(curves_for(name), extract(curves_for(name), name), "W1") for name in METHODS]
    figure, built = _results_figure(entries), [construction(*entry[:2]) for entry in entries]
    assert {f"W1: {name}" for name in METHODS} <= {text.get_text() for text in figure.texts}
    for axes, one in zip(figure.axes[1::2], built, strict=True):
        assert axes.get_ylabel().startswith(one.label.rpartition(" (")[0] or one.label)
        assert np.array_equal(axes.lines[0].get_ydata(), one.y, equal_nan=True)
    # Ticks take most of the time, so only one with a logarithmic axis is saved.
    entry = next(entry for entry, one in zip(entries, built, strict=True) if one.log)
    assert f"W1: {entry[1].method}" in drawn_text(plot_results([entry], tmp_path / "one.svg"))


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_a_failure_with_an_awkward_title(tmp_path, suffix, magic):
    dead = Curve(VG, np.r_[np.nan, 9.91e37, np.zeros(99)])
    path = plot_results([(dead, extract(dead), "a$\\b^$ 試料\x00")], tmp_path / f"dead.{suffix}")
    assert path.read_bytes().startswith(magic)


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        plot_curves([bulk()], tmp_path / "plot.doc")


def test_series(tmp_path):
    curves = [bulk(), bulk(kelvin=350), bulk(vsb=1), bulk(vd=0.1)]
    for series, name in zip(
        analyze_series(curves), ("dVth/dT", "Body factor", "DIBL"), strict=True
    ):
        assert name in drawn_text(plot_series(series, tmp_path / "series.svg"))


def test_back_gate(shared, tmp_path):
    curves = devices.fdsoi_family(None, folder=shared)[::3]
    assert "inverted" in drawn_text(plot_series(analyze_back_gate(curves), tmp_path / "a.svg"))
    assert "(corrected)" in drawn_text(plot_back_gate_methods(curves, tmp_path / "b.svg"))


def test_no_error_bar_is_wider_than_its_sweep():
    """One of a million volts would flatten every other mark in a family's plot."""
    (curve,) = measure(make_procedure("linear", "fdsoi", back_gate_voltage=50)).curves
    assert not any(result.sigma >= 6 for result in extract_all(curve))


def test_raw_families(tmp_path):
    transfer = [bulk(), replace(bulk(), vb=-1)]
    assert "Vb = -1 V" in drawn_text(plot_curves(transfer, tmp_path / "transfer.svg"))
    output = [Curve(np.full(101, vg), vg * np.tanh(VG), VG) for vg in (1, 2)]
    assert "Vg = 2 V" in drawn_text(plot_curves(output, tmp_path / "output.svg"))


def test_a_title_never_breaks_inside_a_figure():
    figures = ["ΔVth = 55.27 ± 0.53 mV", "β = 0.507 ± 0.027", "τ = 290 ± 14 s", "49.3 ± 0.5 %"]
    for width in range(25, 80):
        lines = wrapped(", ".join(figures), width, 4).splitlines()
        assert all(any(figure in line for line in lines) for figure in figures)
