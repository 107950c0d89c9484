"""Gaps across the knee, as adaptive sweeps leave them, widen σ or withhold the figure."""

import numpy as np
import pytest

from benchmarks import devices
from vthlab import Curve, analyze_back_gate, extract


@pytest.mark.parametrize("method", ["transition", "second-derivative", "gm-over-id"])
def test_sigma_covers_what_the_gaps_hide(method):
    covered = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        device = devices.mosfet(rng)
        dense = extract(device.measure(rng, vg=np.linspace(0, 2, 601)), method)
        sparse = extract(device.measure(rng, 1e-4, vg=np.r_[0, 2, rng.uniform(0, 2, 23)]), method)
        if sparse.status == "ok":
            covered.append(abs(sparse.vth - dense.vth) < 2 * sparse.sigma)
    assert len(covered) >= 15
    assert np.mean(covered) >= 0.85


@pytest.mark.parametrize(("tail", "swing"), [([], None), ([0.25, 0.3, 0.35, 0.4], 0.0921)])
def test_swing_needs_points_on_the_tail(tail, swing):
    vg = np.array([-0.6, -0.2, *tail, 0.56, 0.6, 0.64, 0.7, 0.8, 1, 1.4, 1.8])
    current = 1e-5 * devices.soft(vg - 0.55, 0.04) + 1e-12
    found = extract(Curve(vg, current, 0.05), "max-gm").params.get("subthreshold_swing")
    assert found == (swing and pytest.approx(swing, rel=0.02))  # 0.04 V × ln 10


@pytest.mark.parametrize("knee", [-0.95, -0.9, -0.85])
def test_a_decade_of_the_on_state_is_no_swing(knee):
    vg = np.array([-1.3, -0.88, -0.68, -0.58, -0.46, -0.36, -0.26, -0.16, -0.04, 0.16, 0.38, 0.8])
    drive = devices.soft(vg - knee, 0.05) ** 1.7
    curve = Curve(vg, 3e-4 * drive / (1 + 0.7 * drive), 0.05)
    assert "subthreshold_swing" not in extract(curve, "max-gm").params


def test_a_lone_point_in_the_tail_does_not_mislead_a_fitted_law():
    device = devices.hemt()
    overdrives = [-0.614, -0.194, 0.038, 0.055, 0.073, 0.094, 0.115, 0.158, 0.173, 0.226, 0.238]
    vg = device.vth + np.array([*overdrives, 0.292, 0.418, 0.494, 0.646, 0.705, 1.066, 1.486])
    for seed in range(5):
        result = extract(
            device.measure(np.random.default_rng(seed), 5e-4, vg=vg), "resistance-ratio"
        )
        assert (result.status, result.vth) == ("ok", pytest.approx(device.vth, abs=3e-3))


def test_a_gap_over_the_lower_knee_does_not_pass_for_one_knee(shared):
    family = []
    for curve in devices.fdsoi_family(None, folder=shared):
        kept = (curve.vg > 0.3) | (np.arange(curve.vg.size) % (curve.vg.size // 5) == 0)
        family.append(Curve(curve.vg[kept], curve.id[kept], curve.vd, vb=curve.vb))
    result = analyze_back_gate(family)
    for curve, region in zip(family, result.regions, strict=True):
        if curve.vb >= 16:
            assert extract(curve, "front-channel").status != "ok"
            assert region != "depleted"
