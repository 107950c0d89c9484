"""Several curves in one table, and the conditions that go with them."""

import numpy as np
import pytest

from tests.files.samples import ID, VG, assert_family, assert_sample, constant, current, lines
from vthlab import InputError

HIGH = current(1.5)
BODY = lines(VG, ID)
CLEAN = "Vg,Id\n" + BODY
THERE_AND_BACK = np.r_[VG, VG[::-1]]
ONCE = [""] * (VG.size - 1)

FAMILIES = {
    "long": "Vd,Vg,Id\n" + lines(constant(0.1), VG, ID) + lines(constant(1.5), VG, HIGH),
    "long, in mV": "Vd (mV),Vg,Id\n"
    + lines(constant(100), VG, ID)
    + lines(constant(1500), VG, HIGH),
    "bias written once": "Vd,Vg,Id\n" + lines([0.1, *ONCE], VG, ID) + lines([1.5, *ONCE], VG, HIGH),
    "gate as the outer loop": "Vg,Vd,Id\n" + lines(VG, ID, HIGH, row="{0},0.1,{1}\n{0},1.5,{2}"),
    "blocks": f"Vd = 0.1 V\n{CLEAN}\nVd = 1.5 V\nVg,Id\n{lines(VG, HIGH)}",
    "blocks under one header": f"Vg,Id\n# Vd=0.1\n{BODY}# Vd=1.5\n{lines(VG, HIGH)}",
    "blocks with footers": f"{CLEAN}Vd: 0.1\nVg,Id\n{lines(VG, HIGH)}Vd: 1.5\n",
    "wide": "Vg,Id (Vd=0.1V),Id (Vd = 1.5 V)\n" + lines(VG, ID, HIGH),
    "wide, with units": "Vg,Id@Vds=100mV [uA],Id (uA) @ Vds=1.5V\n"
    + lines(VG, ID * 1e6, HIGH * 1e6),
    "wide, as identifiers": "vg,id_vd0p1,id_vd_1.5\n" + lines(VG, ID, HIGH),
    "wide, biases alone": "Vg,Vd=0.1,Vd=1.5\n" + lines(VG, ID, HIGH),
    "wide, biases and units": "Vg,Vd=0.1 V (uA),Vd=1.5 V (uA)\n" + lines(VG, ID * 1e6, HIGH * 1e6),
    "wide, decimal commas": (
        "Vg;Id Vd=0.1V;Id Vd=1.5V\n" + lines(VG, ID, HIGH, separator=";")
    ).replace(".", ","),
    "wide, spaces": "Vg Id (Vd = 0.1 V) Id (Vd = 1.5 V)\n" + lines(VG, ID, HIGH, separator=" "),
    "wide, quantity above": "Id (mA)\nVg\\Vd,0.1,1.5\n" + lines(VG, ID * 1e3, HIGH * 1e3),
    "wide, corner": "Vg\\Vd,0.1,1.5\n" + lines(VG, ID, HIGH),
    "wide, row of biases": "Vg,Id,Id\nVd (V),0.1,1.5\n" + lines(VG, ID, HIGH),
    "wide, biases above": "Vd,0.1,1.5\nVg,Id,Id\n" + lines(VG, ID, HIGH),
    "wide, Origin": "Vg,Id,Id\nV,A,A\n,Vd=0.1,Vd=1.5\n" + lines(VG, ID, HIGH),
    "pairs under merged cells": "Vd = 0.1 V,,Vd = 1.5 V,\nVg,Id,Vg,Id\n" + lines(VG, ID, VG, HIGH),
    "numbered groups": "DrainI(1),DrainV(1),GateV(1),DrainI(2),DrainV(2),GateV(2)\n"
    + lines(ID, constant(0.1), VG, HIGH, constant(1.5), VG),
    "pandas duplicates": "Vg,Vd,Id,Vg.1,Vd.1,Id.1\n"
    + lines(VG, constant(0.1), ID, VG, constant(1.5), HIGH),
    "rows": "\n".join(
        ",".join([label, *map(str, row)])
        for label, row in (("Vg", VG), ("Vd=0.1", ID), ("Vd=1.5", HIGH))
    ),
}


@pytest.mark.parametrize("layout", FAMILIES)
def test_families(read_text, layout):
    assert_family(read_text(FAMILIES[layout]))


@pytest.mark.parametrize(
    "names", ["Vg,0.1,1.5", "Vg,Id (0.1 V),Id (1.5 V)", "Vg,Id 0.1 V,Id 1.5 V", "Vg,Id1,Id2"]
)
def test_a_bias_without_a_name_is_not_taken_for_vd(read_text, names):
    text = f"{names}\n{lines(VG, ID, HIGH)}"
    assert [curve.vd for curve in read_text(text)] == [None, None]
    assert_family(read_text(text, vd="0.1,1.5"))


def test_a_negative_bias_as_a_name_does_not_turn_the_current(read_text):
    first, _ = read_text("Vg,-0.1 V,-1.5 V\n" + lines(VG, -ID, -HIGH))
    assert_sample(first, -ID)


def test_a_footer_under_any_column(read_text):
    text = "Id,Ig,Vg\n" + lines(ID, ID / 1e4, VG) + ",Vd =,0.1\n"
    assert_family(read_text(text), [0.1])


def test_temperatures_in_names(read_text):
    curves = read_text("Vg,Id 300 K,Id @ 85 °C,Id (T=4K)\n" + lines(VG, ID, ID, ID))
    assert [curve.temperature for curve in curves] == [300, 358.15, 4]


def test_wide_curves_of_unequal_length(read_text):
    short = [*HIGH[:30], *[""] * 21]
    first, second = read_text("Vg,Id1,Id2\n" + lines(VG, ID, short))
    assert_sample(first)
    assert_sample(second, HIGH[:30], VG[:30])


def test_a_family_swept_up_and_down_in_turn(read_text):
    for name in ("Vb", "Light", "T (K)"):
        text = (
            f"{name},Vg,Id\n" + lines(constant(1), VG, ID) + lines(constant(2), VG[::-1], ID[::-1])
        )
        up, down = read_text(text)
        assert_sample(up)
        assert_sample(down, ID[::-1], VG[::-1])


def test_a_measured_bias_wanders_without_splitting(read_text):
    noise = np.random.default_rng(0).normal(size=(3, 102))
    table = lines(
        THERE_AND_BACK + 1e-5 * noise[0],
        0.1 + 2e-4 * noise[1],
        np.round(300 + 0.03 * noise[2], 1),
        np.r_[ID, ID[::-1]],
    )
    (curve,) = read_text("Vg,Vd,T (K),Id\n" + table)
    assert curve.vg.size == 102
    assert curve.vd == pytest.approx(0.1, abs=1e-4)
    assert curve.temperature == 300


@pytest.mark.parametrize(
    ("gate", "sizes"),
    [
        (np.r_[VG, VG, VG], [51] * 3),
        (THERE_AND_BACK, [102]),
        (np.r_[VG, VG[-2::-1]], [101]),
        (np.r_[THERE_AND_BACK, THERE_AND_BACK], [102, 102]),
        (np.r_[VG[10:], VG[::-1], VG[:11]], [103]),
        (np.repeat(VG, 3), [153]),
        (np.r_[VG[:20], 50, VG[20:]], [52]),
        (np.r_[VG[:20], -50, VG[20:]], [52]),
        (np.r_[VG[:20], VG[20::5]], [27]),
    ],
)
def test_the_gate_alone_splits_repeated_sweeps(read_text, gate, sizes):
    curves = read_text("Vg,Id\n" + lines(gate, current(vg=gate)))
    assert [curve.vg.size for curve in curves] == sizes


def test_a_direction_column_leaves_a_dual_sweep_whole(read_text):
    text = lines(THERE_AND_BACK, np.r_[ID, ID[::-1]], constant("forward") + constant("reverse"))
    assert len(read_text("Vg,Id,Sweep\n" + text)) == 1


def test_named_devices(read_text):
    text = "Device,Vg,Id\n" + lines(constant("A1"), VG, ID) + lines(constant("B2"), VG, HIGH)
    assert [curve.notes[1] for curve in read_text(text)] == [
        "The rows with Device = A1.",
        "The rows with Device = B2.",
    ]


def test_a_drain_that_follows_the_gate(read_text):
    (curve,) = read_text("Vg,Vd,Id\n" + lines(VG, VG, ID))
    np.testing.assert_array_equal(curve.vd, VG)


def test_a_family_of_output_curves_is_refused(read_text):
    blocks = "".join(lines(constant(vg), VG, ID * vg) for vg in (1, 2, 3, 4))
    with pytest.raises(InputError, match="output curves"):
        read_text("Vg,Vd,Id\n" + blocks)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Vd = 50 mV", {"vd": 0.05}),
        ("# VDS: -1.2", {"vd": -1.2}),
        ("Drain voltage (mV),50", {"vd": 0.05}),
        ("Vd,50,mV", {"vd": 0.05}),
        ("Vd = 0,1 V", {"vd": 0.1}),
        ("Transfer curve at Vd=0.1V, Vb=-1V", {"vd": 0.1, "vb": -1}),
        ("Vd=0.1 Vb=-1 T=300K", {"vd": 0.1, "vb": -1, "temperature": 300}),
        ("Vsb = 1 V", {"vb": -1}),
        ("W = 10 um; L = 130 nm", {"width": 10e-6, "length": 130e-9}),
        ("W/L = 100/10 µm", {"width": 100e-6, "length": 10e-6}),
        ("Temperature (°C): 25", {"temperature": 298.15}),
        ("Cox = 11.5 nF/cm2", {"cox": 1.15e-4}),
        ("#\tChannel width: 20 \\xb5m", {"width": 20e-6}),
        ("Vd start = 0.1 V", {}),
        ("Max Vd = 5 V", {}),
        ("Vd = 0.1 to 1 V", {}),
        ("Vd = 0.1, 0.5", {}),
        ("Vd = 0.1 V\nVd = 1 V", {}),
        ("Vdd = 1.8 V", {}),
        ("# 1.Spalte: Ud, 2.Spalte: Id", {}),
        ("x axis: Vd, 51", {}),
        ("Stepped Vd, 3 levels", {}),
        ("Vd 2 was unplugged", {}),
        ("T = 25", {}),
        ("t = 300", {}),
        ("W = 10", {}),
        ("W/L = 10", {}),
        ("Pulse width = 0.001", {}),
        ("Anneal temperature: 300 C", {}),
        ("Annealed at T = 300 C", {}),
    ],
)
def test_conditions_in_text(read_text, line, expected):
    for text in (f"{line}\n{CLEAN}", f"{CLEAN}{line}\n"):
        (curve,) = read_text(text)
        assert_sample(curve)
        names = ("vd", "vb", "temperature", "width", "length", "cox")
        found = {name: getattr(curve, name) for name in names}
        assert {k: v for k, v in found.items() if v is not None} == pytest.approx(expected)


def test_given_conditions(read_text):
    given = {"width": "10um", "length": 2e-6, "temperature": "85C", "cox": "10nF/cm2"}
    (curve,) = read_text("W = 5 um\n" + CLEAN, vd="100mV", polarity="n", **given)
    assert (curve.vd, curve.width, curve.length) == (0.1, 10e-6, 2e-6)
    assert (curve.temperature, curve.cox, curve.polarity) == (358.15, 1e-4, "n")
    assert "The given W replaces that of 'W = 5 um'." in curve.notes


def test_a_recorded_drain_voltage_stands(read_text):
    curves = read_text(FAMILIES["long"], vd=5.0)
    assert_family(curves)
    assert "given Vd is not used" in curves[0].notes[-1]


def test_a_whole_number_for_vd_is_a_column_only_if_that_holds_a_bias(read_text):
    text = lines(VG, constant(0.1), ID)
    assert read_text(text, vg=1, id=3, vd=2)[0].vd == 0.1
    assert read_text(text, vg=1, id=3, vd="col2")[0].vd == 0.1
    assert read_text(text, vg=1, id=3, vd="2V")[0].vd == 2
    assert read_text(BODY, vg=1, id=2, vd=2)[0].vd == 2


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("Vg,Vd,Vs,Id\n" + lines(VG + 1.8, constant(1.9), constant(1.8), ID), {}),
        ("Vgs,Vds,Vs,Id\n" + lines(VG, constant(0.1), constant(1.8), ID), {}),
        ("Vds = 0.1 V\nVs = 1.8 V\nVg,Id\n" + lines(VG + 1.8, ID), {}),
        ("Source voltage: 0.1 V\n" + CLEAN, {"vd": 0.1}),
        ("Vd = 0.1\nGate measured vs 3 V rail\nVg,Id,R vs T\n" + lines(VG, ID, VG), {}),
        ("Vg,Vd,Id\n" + lines(VG + 1.8, constant(1.9), ID), {"source": 1.8}),
        ("Vg,Id\n" + lines(VG + 1.8, ID), {"source": "1.8V", "vd": 1.9}),
    ],
    ids=range(7),
)
def test_voltages_count_from_the_source(read_text, text, given):
    assert_family(read_text(text, **given), [0.1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"width": 10}, "10um"),
        ({"length": "-1um"}, "above zero"),
        ({"temperature": "warm"}, "300K or 85C"),
        ({"polarity": "x"}, "n or p"),
        ({"vd": float("nan")}, "finite"),
        ({"vd": "0.1,0.2"}, "2 voltages"),
        ({"vd": "5mA"}, "no column '5mA'"),
    ],
)
def test_nonsense_arguments(read_text, given, message):
    with pytest.raises(InputError, match=message):
        read_text(CLEAN, **given)
