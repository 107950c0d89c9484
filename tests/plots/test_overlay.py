import struct
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.legend import Legend

from tests.extraction.samples import VG, bulk
from vthlab import Curve, InputError, Threshold
from vthlab.analysis import compare
from vthlab.plots import Lettering, canvas, draw_curves, draw_thresholds, save_figure
from vthlab.plots.legends import placed_legends

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")


def svg_texts(path):
    return [
        "".join(text.itertext()).strip() for text in ElementTree.parse(path).findall(".//{*}text")
    ]


def test_both_polarities_gate_current_and_the_way_back_are_drawn():
    n = bulk()
    there_and_back = np.r_[n.vg, n.vg[-2::-1]], np.r_[n.id, 0.9 * n.id[-2::-1]]
    p = Curve(*(-column for column in there_and_back), -0.05, ig=np.full(2 * VG.size - 1, -1e-12))
    linear, log = draw_curves([n, p], labels=["n", "p"]).axes
    _, there, back, gate = log.lines[:4]
    assert np.array_equal(there.get_ydata(), np.abs(n.id)) and (gate.get_ydata() == 1e-12).all()
    assert (there.get_linestyle(), back.get_linestyle()) == ("-", "--")
    assert [np.sign(arrow.xy[0] - arrow.xyann[0]) for arrow in linear.texts] == [-1, 1]
    assert [text.get_text() for text in linear.get_legend().texts] == ["n", "p", "way back"]
    assert log.get_ylim()[0] < 1e-12 < n.id.max() < log.get_ylim()[1]


def test_a_figure_is_saved_at_its_size_with_real_text(tmp_path):
    dead = Curve(VG, np.r_[np.nan, 9.91e37, np.zeros(99)])
    labels = ["_a$\\b^$", "<試料>"]
    figure = draw_curves([bulk(), dead], labels=labels, log=True)
    svg = save_figure(figure, tmp_path / "a.svg", size="3x2in")
    assert {*labels, "Vg (V)"} <= set(svg_texts(svg))
    assert ElementTree.parse(svg).getroot().get("width") == "216pt"
    png = save_figure(figure, tmp_path / "a.png", size="76.2 x 50.8 mm", dpi=200).read_bytes()
    assert struct.unpack(">II", png[16:24]) == (600, 400)
    assert b"/Type3" not in save_figure(figure, tmp_path / "a.pdf").read_bytes()
    for wrong in ({"size": "8x6"}, {"size": "1x1mm"}, {"dpi": 0}, {"size": "90x9in", "dpi": 900}):
        with pytest.raises(InputError):
            save_figure(figure, tmp_path / "b.png", **wrong)
    assert not (tmp_path / "b.png").exists()


def test_thresholds_go_against_what_differs():
    times = [(0, None), (1, None), (100, None), (100, 10), (100, 1000)]
    entries = [
        ([replace(bulk(), stress_time=stress, recovery_time=rest)], Threshold("m", n, 0.1, "ok"))
        for n, (stress, rest) in enumerate(times)
    ]
    (axes,) = draw_thresholds(entries).axes
    fresh, line = axes.lines[:2]
    assert (axes.get_xlabel(), axes.get_xscale()) == ("Stress time (s)", "log")
    assert fresh.get_ydata()[0] == 0 and line.get_xydata().tolist() == [[1, 1], [100, 2]]
    (axes,) = draw_thresholds(entries, against="recovery_time").axes
    assert axes.lines[0].get_xydata().tolist() == [[10, 3], [1000, 4]]


@pytest.mark.parametrize(
    ("voltage", "legs"),
    [
        ([], 1),
        (np.r_[0:50, 49, 49:-1:-1] + np.random.default_rng(0).normal(0, 1e-3, 101), 2),
        (np.r_[0:5000, 4998:-1:-1], 2),
        (np.r_[0:20, 20:-20:-1, -20:0], 3),
        (np.random.default_rng(0).permutation(50), 1),
    ],
)
def test_a_sweep_is_cut_at_its_turns(voltage, legs):
    assert len(compare.legs_of(np.array(voltage, dtype=float))) == legs


def test_files_of_one_name_keep_their_folders():
    names = compare.short_names(["/x/a/id.csv", "/x/b/id.csv"])
    assert [name.replace("\\", "/") for name in names] == ["a/id.csv", "b/id.csv"]


def test_the_spread_leaves_out_failures_and_keeps_methods_apart():
    results = [("a", 1, "ok"), ("a", 3, "doubtful"), ("a", None, "failed"), ("b", 9, "ok")]
    rows = [dict(zip(("method", "vth", "status"), row, strict=True)) for row in results]
    a, b = compare.spread_of(rows, ["vth", "hysteresis"]).rows
    assert (a["count"], a["doubtful"], a["mean"], a["std"]) == (2, 1, 2, pytest.approx(2**0.5))
    assert (b["mean"], b["std"]) == (9, None)


def shown_legends(figure):
    return [one for one in figure.findobj(Legend) if one.get_visible()]


@pytest.mark.parametrize("count", [3, 20])
def test_a_legend_of_one_column_names_every_curve_and_hides_none(count):
    curves = [bulk(kelvin=300 + 10 * n) for n in range(count)]
    labels = [f"wafer 3, die {n}" for n in range(count)]
    figure = draw_curves(curves, labels=labels, log=True)
    figure.set_size_inches(canvas.inches_of("one-column"))
    (axes,) = figure.axes
    with placed_legends(figure):
        figure.draw_without_rendering()
        (legend,) = shown_legends(figure)
        box = legend.get_window_extent()
        assert [text.get_text() for text in legend.texts] == labels
        assert figure.bbox.count_contains(box.corners()) == 4
        assert axes.get_window_extent().height > 0.45 * figure.bbox.height
        points = np.concatenate([axes.transData.transform(x.get_xydata()) for x in axes.lines])
        assert not box.count_contains(points)
    assert len({(line.get_color(), line.get_marker()) for line in axes.lines}) == count
    assert shown_legends(figure) == [axes.get_legend()]


def test_a_legend_keeps_off_the_words_in_its_plot():
    figure = canvas.new_figure()
    axes = figure.add_subplot()
    axes.plot([0, 1], [0, 1], label="threshold")
    words = axes.text(0.02, 0.95, "inverted", transform=axes.transAxes)
    canvas.add_legend(axes)
    with placed_legends(figure):
        figure.draw_without_rendering()
        (legend,) = shown_legends(figure)
        assert not legend.get_window_extent().overlaps(words.get_window_extent())


def test_axis_numbers_are_ordinary_and_follow_the_unit_of_the_label(tmp_path):
    figure = draw_curves(bulk())
    assert {"Id (µA)", "20", "10⁻⁶"} <= set(svg_texts(save_figure(figure, tmp_path / "a.svg")))
    linear = draw_curves(bulk(), log=False)
    own = Lettering(title="$5", y_label="Current (mA)", y_range=(None, 4e-5))
    texts = svg_texts(save_figure(linear, tmp_path / "a.svg", lettering=own))
    assert {"$5", "Current (mA)", "0.04"} <= set(texts)
    assert linear.axes[0].get_ylabel() == "Id (µA)" and linear.axes[0].get_ylim()[1] < 3e-5
    linear.axes[0].set_ylabel("Current (A)")
    assert "×10⁻⁵" in svg_texts(save_figure(linear, tmp_path / "a.svg"))


def test_no_line_joins_the_thresholds_of_two_devices():
    entries = [
        ([replace(bulk(), stress_time=time)], Threshold("m", sign * time, 0.1, "ok"))
        for sign in (1, -1)
        for time in (1, 10, 100)
    ]

    def joined(**devices):
        lines = draw_thresholds(entries, **devices).axes[0].lines
        return {x.get_label(): [*x.get_ydata()] for x in lines if x.get_linestyle() == "-"}

    assert joined(devices=[*"aaabbb"]) == {"a": [1, 10, 100], "b": [-1, -10, -100]}
    assert joined() == {}
