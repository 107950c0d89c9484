"""Other labs' ways to write units, signs and conditions, each of which was once misread."""

import numpy as np
import pytest

from tests.files.samples import ID, VG, assert_family, assert_sample, current, lines
from tests.files.test_output_curves import BODY, GATES, LONG_ID, LONG_VD, LONG_VG, VD, WIDE
from vthlab import InputError, extract, read
from vthlab.curve import held_gate
from vthlab.files import read_output
from vthlab.files.tables.conditions import stated_conditions


@pytest.fixture
def saved(tmp_path):
    def save(text, name="sample"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "scale", "encoding"),
    [
        ("Id\uff08\u03bcA\uff09", 1e6, "cp932"),
        ("Id\uff08mA\uff09", 1e3, "cp932"),
        ("Id(㎂)", 1e6, "cp949"),
        ("Id(㎃)", 1e3, "cp949"),
        ("Id (mA mm-1)", 1e4, "utf-8"),
        ("Id (µA µm⁻¹)", 1e4, "utf-8"),
        ("Id (mA per mm)", 1e4, "utf-8"),
        ("Id/W (uA/um)", 1e4, "utf-8"),
    ],
)
def test_units_of_current(read_text, name, scale, encoding):
    assert_sample(*read_text(f"W = 100 um\nVg,{name}\n" + lines(VG, scale * ID), encoding))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Vd = 5 x 10^-2 V", {"vd": 0.05}),
        ("Cox = 1.15×10⁻⁸ F cm⁻²", {"cox": 1.15e-4}),
        ("Vb = \u20111 V", {"vb": -1}),
        ("Vsg = 2 V", {"vg": -2}),
        ("101 points at Vd = 0.1 V", {"vd": 0.1}),
        ("Number of Vd = 3", {}),
        ("Points Vg: 101", {}),
        ("W = 1,000 um", {}),
    ],
)
def test_statements(line, expected):
    found = {role: value for role, (value, _) in stated_conditions([line]).values.items()}
    assert found == pytest.approx(expected)


def test_a_bias_with_a_bare_prefix(read_text):
    assert_family(read_text("Vg,Id Vd=100m,Id Vd=1.5\n" + lines(VG, ID, current(1.5))))


@pytest.mark.parametrize(
    ("sweep", "title", "sign"),
    [("Vsd", "Id (Vsg={}V)", -1), ("-Vds", "Id (-Vgs={}V)", -1), ("Vd", "Id (Vtg={}V)", 1)],
)
def test_gate_voltages_in_titles_count_as_those_in_columns_do(saved, sweep, title, sign):
    curves = read_output(saved(",".join([sweep, *map(title.format, GATES)]) + "\n" + BODY))
    assert list(map(held_gate, curves)) == [sign * vg for vg in GATES]
    assert curves[0].vd[-1] == sign * VD[-1]


@pytest.mark.parametrize("titles", ["0 s,10 s,100 s", "300K,350K,400K", "5um,10um,20um"])
def test_other_numbers_over_output_curves_are_no_gate_voltages(saved, titles):
    assert list(map(held_gate, read_output(saved(f"Vd,{titles}\n{BODY}")))) == [None] * 3


@pytest.mark.parametrize("count", [1, 3])
def test_a_held_gate_that_scatters_is_not_swept(saved, count):
    rows = slice(count * VD.size)
    gate = LONG_VG[rows] + np.random.default_rng(0).normal(0, 0.002, count * VD.size)
    with pytest.raises(InputError, match="These are output curves"):
        read(saved("Vg,Vd,Id\n" + lines(gate, LONG_VD[rows], LONG_ID[rows])))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "contact", [VD - 0.3 * np.tanh(VD / 0.3), 0.2 * np.log1p(0.05 * np.expm1(VD / 0.2))]
)
def test_a_nameless_output_curve_with_poor_contacts_is_not_ok(saved, contact, sign):
    """The second is a Schottky diode in series, whose current is exponential at first."""
    text = lines(sign * VD, sign * 1e-5 * contact * (1 - 0.1 * contact))
    result = extract(read(saved(text)))
    assert result.status == "doubtful" and "not-a-transfer-curve" in result.causes
    for told in (read(saved(text), vg=1), read(saved(text, "IdVg")), read(saved(f"Vg,Id\n{text}"))):
        assert not told[0].doubts


@pytest.mark.parametrize("vth", [0.15, 0.3, 0.6])
def test_a_nameless_transfer_curve_from_zero_volts_is_not_doubted(read_text, vth):
    assert not read_text(lines(VD, current(0.05, vth, VD)))[0].doubts


def test_arguments_may_be_arrays_and_ranges(saved):
    assert read(saved("Vg,Id\n" + lines(VG, ID)), vd=np.array(0.1))[0].vd == 0.1
    for columns in (range(2, 5), np.arange(2, 5)):
        assert len(read_output(saved(BODY), vd=1, id=columns)) == len(WIDE)


def test_a_current_per_width_is_advised(read_text):
    with pytest.raises(InputError, match="--vg Vg --id 2 for example"):
        read_text("Vg,Jd (mA/mm)\n" + lines(VG, 1e4 * ID))


def test_a_silvaco_log_with_empty_points(read_text):
    with pytest.raises(InputError, match="No table"):
        read_text('v ATLAS\nf 2 "gate" "drain"\np 3 2 3 21\nd  \nd  \n')
