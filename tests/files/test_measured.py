"""The 36 measured files, against the curves, verdicts and values that their sources give."""

import pytest

from vthlab import analyze_temperature, extract, read
from vthlab.analysis import analyze_body_effect
from vthlab.batch import extract_files

IGZO = {"vg": 1, "id": "2-5"}
# Pattern, flags, files, curves, points, first and farthest Vg, and the drain voltages.
LISTED = [
    ("ihp-sg13g2/*nmos~*", {}, 5, 15, 38, (-0.5, 1.35), {0.05, 0.6, 1.2}),
    ("ihp-sg13g2/*pmos~*", {}, 3, 21, 38, (0.5, -1.35), {-0.05, -0.6, -1.2}),
    ("ihp-sg13g2/*nmosHV*", {}, 1, 15, 83, (-0.5, 3.6), {0.1, 1.7, 3.3}),
    ("sky130/*nfet_0*", {}, 2, 6, 37, (0, 1.8), {0.1, 1.8}),
    ("sky130/*pfet*", {}, 1, 6, 37, (0, -1.8), {-0.1, -1.8}),
    ("sky130/*g5v0*", {}, 1, 6, 101, (0, 5), {0.1, 5}),
    ("sky130-4k/*nfet*", {}, 1, 1, 181, (0, 1.8), {None}),
    ("sky130-4k/*pfet*", {}, 2, 1, 181, (0, -1.8), {None}),
    ("tft-keithley4200/*/*linear*", {}, 3, 1, 151, (-1.5, 6), {0.1}),
    ("tft-keithley4200/*/vgs-id#*", {}, 3, 1, 302, (-1.5, 6), {6}),
    ("igzo-tft/[AD]*", {}, 2, 4, 61, (-10, 20), {0.1, 5.1, 10.1, 15.1}),
    ("igzo-tft/B*", IGZO, 1, 4, 61, (-10, 20), {0.1, 4.1, 8.1, 12.1}),
    ("oect/*um_*", {}, 2, 1, 73, (-0.9, 0), {-0.6}),
    ("oect/uc1_kpf6*", {}, 1, 1, 69, (-0.85, 0), {-0.6}),
    ("ofet-keithley2636/*.csv", {}, 2, 1, 101, (-100, 100), {-50}),
    ("cnt-fet/COL18[14]*", {}, 2, 1, 202, (-10, 10), {0.1}),
    ("cnt-fet/COL186*", {}, 1, 1, 202, (-10, 10), {0.2}),
    ("otft-headerless/*.csv", {}, 1, 1, 81, (0, -80), {None}),
    ("conductance-rows/*.dat", {}, 1, 1, 376, (0, 1.5), {None}),
    ("graphene-easyexpert/*.csv", {}, 1, 1, 101, (-5, 5), {0.02}),
]
WITHOUT_THRESHOLD = [
    "cnt-fet/COL181*",
    "cnt-fet/COL186*",
    "graphene-easyexpert/*.csv",
    "ofet-keithley2636/blend*",
    "tft-keithley4200/W500_L60/*linear*",
]
HEALTHY = [
    ("ihp-sg13g2/*.mdm", {}),
    ("sky130/*fet_01v8*", {}),
    ("sky130/*g5v0*", {}),
    ("sky130-4k/*.csv", {}),
    ("tft-keithley4200/W100*/*", {}),
    ("tft-keithley4200/W500_L60/vgs-id#*", {}),
    ("igzo-tft/*.dat", {}),
    ("oect/*.txt", {}),
    ("ofet-keithley2636/znpc*", {}),
    # Without Vd its regime is open, and the two thresholds are 17 V apart.
    ("otft-headerless/*.csv", {"vd": -40}),
]
IHP_LIST = {
    "nmos~W10u0_L10u0": {233: 0.202, 300: 0.143, 343: 0.103, 398: 0.055},
    "nmos~W10u0_L0u13": {300: 0.374},
    "pmos~W10u0_L0u13": {233: -0.453, 300: -0.403, 398: -0.328},
    "nmosHV~W10u0_L10u0": {300: 0.583},
}
IHP_LIMITS = {
    "nmos~W10u0_L10u0": (0.16, 0.24),
    "nmos~W10u0_L0u13": (0.43, 0.55),
    "pmos~W10u0_L0u13": (-0.53, -0.41),
    "nmosHV~W10u0_L10u0": (0.65, 0.73),
}


@pytest.fixture
def files(shared):
    def matching(pattern):
        paths = sorted((shared / "measured").glob(pattern))
        assert paths
        return paths

    return matching


@pytest.fixture
def ihp(files):
    """The curves at Vb = 0, from the lowest drain voltage up."""

    def curves(device, kelvin):
        (path,) = files(f"ihp-sg13g2/*{device}*{kelvin}K.mdm")
        return [curve for curve in read(path) if curve.vb == 0]

    return curves


def test_the_list_covers_all_files():
    assert sum(entry[2] for entry in LISTED) == 36


@pytest.mark.parametrize("entry", LISTED, ids=lambda entry: entry[0])
def test_curves(files, entry):
    pattern, flags, count, size, points, span, drain_voltages = entry
    assert len(files(pattern)) == count
    for path in files(pattern):
        curves = read(path, **flags)
        assert [curve.vg.size for curve in curves] == [points] * size
        assert {curve.vd for curve in curves} == drain_voltages
        for curve in curves:
            farthest = max(curve.vg, key=lambda vg: abs(vg - curve.vg[0]))
            assert (curve.vg[0], farthest) == pytest.approx(span, abs=1e-5)


@pytest.mark.parametrize(
    ("pattern", "flags", "expected"),
    [
        ("ihp-sg13g2/*pmos*233K*", {}, (10e-6, 0.13e-6, 233.15)),
        ("oect/uc2*", {}, (1000e-6, 20e-6, None)),
        ("igzo-tft/B1*", IGZO, (10e-6, 5e-6, None)),
    ],
)
def test_conditions(files, pattern, flags, expected):
    curve = read(*files(pattern), **flags)[0]
    assert (curve.width, curve.length, curve.temperature) == expected


@pytest.mark.parametrize("pattern", WITHOUT_THRESHOLD)
def test_devices_without_a_threshold(files, pattern):
    (result,) = map(extract, read(*files(pattern)))
    assert result.status != "ok"
    assert result.reasons


@pytest.mark.parametrize(("pattern", "flags"), HEALTHY, ids=[entry[0] for entry in HEALTHY])
def test_healthy_devices(files, pattern, flags):
    rows = [row for file in extract_files(files(pattern), **flags) for row in file.rows()]
    for row in rows:
        assert row["status"] == "ok", (row["file"], row["curve"], row["reasons"])


@pytest.mark.parametrize("device", IHP_LIST)
def test_ihp_constant_current(ihp, device):
    for kelvin, published in IHP_LIST[device].items():
        curve = ihp(device, kelvin)[1]
        result = extract(curve, "constant-current", current=1e-7 * curve.width / curve.length)
        assert result.vth == pytest.approx(published, abs=0.015)


@pytest.mark.parametrize("device", IHP_LIMITS)
def test_ihp_process_limits(ihp, device):
    low, high = IHP_LIMITS[device]
    assert low < extract(ihp(device, 300)[0]).vth < high


@pytest.mark.parametrize("device", ["nmos~W10u0_L10u0", "pmos~W10u0_L0u13"])
def test_ihp_temperature_slope(ihp, device):
    published = IHP_LIST[device]
    curves = [ihp(device, kelvin)[1] for kelvin in published]
    criterion = 1e-7 * curves[0].width / curves[0].length
    series = analyze_temperature(curves, "constant-current", current=criterion)
    assert series.slope == pytest.approx((published[398] - published[233]) / 165, rel=0.1)


def test_ihp_body_slope(files):
    curves = [c for c in read(*files("ihp-sg13g2/*nmos~W10u0_L10u0*300K*")) if c.vd == 0.05]
    first, last = (extract(curve, "max-gm").vth for curve in (curves[0], curves[-1]))
    assert analyze_body_effect(curves).slope == pytest.approx((last - first) / -1.2, rel=0.15)
