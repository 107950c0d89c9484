import json
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from vthlab import Curve, extract
from vthlab.analysis.drift.fit import Shifts
from vthlab.analysis.drift.laws import NoLaw, fit_law
from vthlab.analysis.drift.outlook import outlook_of
from vthlab.analysis.drift.readouts import readout_threshold, readouts_at
from vthlab.analysis.drift.series import analyze_drift
from vthlab.errors import InputError
from vthlab.mock_instruments.physics.devices import DEVICES
from vthlab.plots.drift import draw_drift

TIMES = np.geomspace(1, 1e4, 9)
SWEEP, FEW, ONE = np.linspace(-0.2, 1.8, 81), np.linspace(0.6, 1.0, 7), np.array([0.9])


def measured(vg, shift=0.0, time=0.0, device=DEVICES["nmos"], vd=0.05, noise=1e-3, **conditions):
    vg, vd = device.sign * vg, device.sign * vd
    rng = np.random.default_rng([int(time), int(conditions.get("recovery_time", 0))])
    current = np.array([device.drain_current(gate - shift, vd) for gate in vg])
    current += np.hypot(noise * current, 1e-13) * rng.normal(size=vg.size)
    return Curve(vg, current, vd, stress_time=time, **conditions)


def run(law, vg=ONE, device=DEVICES["nmos"]):
    return [measured(SWEEP, device=device), *(measured(vg, law(t), t, device) for t in TIMES)]


def power(time):
    return 0.01 * time**0.25


@pytest.mark.parametrize("vg", [SWEEP, FEW, ONE], ids=["sweep", "few", "one"])
@pytest.mark.parametrize(("name", "sign"), [("nmos", 1), ("nmos", -1), ("pmos", -1), ("pmos", 1)])
def test_each_readout_gives_the_shift_and_its_law(vg, name, sign):
    curves = run(lambda t: sign * power(t), vg, DEVICES[name])
    drift = analyze_drift(curves[::-1], "max-gm")
    assert list(drift.stress_time) == [0, *TIMES]
    assert drift.shift == pytest.approx(sign * power(drift.stress_time), abs=2e-3)
    assert drift.results[0].vth == extract(curves[0], "max-gm").vth
    assert [r.vth - drift.results[0].vth for r in drift.results] == pytest.approx(drift.shift)
    assert (drift.law, drift.final_shift) == ("power", drift.shift[-1])
    assert drift.exponent == pytest.approx(0.25, abs=0.01)
    assert drift.amplitude == pytest.approx(sign * 0.01, rel=0.1)
    time, low, high = drift.time_to("200mV")
    assert low < time < high and time == pytest.approx(20**4, rel=0.15)
    assert drift.decades_to(0.2) == pytest.approx(math.log10(16), abs=0.07)
    assert drift.decades_to(0.05) == 0


def test_a_shift_that_bends_over_gives_tau():
    curves = run(lambda t: -0.15 * math.expm1(-((t / 2000) ** 0.5)))
    drift = analyze_drift(curves)
    assert drift.law == "stretched"
    for name, truth in {"exponent": 0.5, "tau": 2000, "saturation": 0.15}.items():
        sigma = getattr(drift, f"{name}_sigma")
        assert abs(getattr(drift, name) - truth) < 3 * sigma < 0.3 * truth
    assert "levels off" in str(analyze_drift(curves, law="power"))


@pytest.mark.parametrize("asked", ["auto", "stretched"])
def test_never_needs_a_plateau(asked):
    def ageing(tau):
        return analyze_drift(run(lambda t: -0.15 * math.expm1(-((t / tau) ** 0.5))), law=asked)

    bending, flat = ageing(2000), ageing(20)
    time, low, high = bending.time_to(0.3)
    assert 1e4 < low < time < high == math.inf
    assert "never" not in bending.describe_time_to(0.3)
    assert flat.time_to(0.3) == (math.inf,) * 3
    assert "never" in flat.describe_time_to(0.3)
    assert flat.time_to(0.15 * (1 - 1 / math.e)).time == pytest.approx(20, rel=0.05)


AGEING = {
    "logarithm": lambda t: np.log1p(t / 3),
    "step and slow logarithm": lambda t: 1 - np.exp(-t / 3) + 0.02 * np.log(t),
    "hyperbola": lambda t: 1 / (1 + (3e3 / t) ** 0.5),
    "two mechanisms": lambda t: t**0.15 + 0.03 * t**0.5,
    "logarithm, then linear": lambda t: np.log1p(t / 3) + t / 1e4,
    "full traps, then slow ones": lambda t: 1 - np.exp(-t / 100) + 0.1 * t**0.25,
}


@pytest.mark.parametrize("ageing", AGEING.values(), ids=AGEING)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_holds_ageing_that_obeys_neither_law(ageing, sign):
    times, scale = np.geomspace(1, 1e4, 13), 0.1 / ageing(1e4)
    noise = np.random.default_rng(3).normal(0, 1e-4, 13)
    shifts = Shifts(
        times, sign * scale * ageing(times) + noise, np.full(13, 1e-4), np.zeros((13, 0))
    )
    outlook = outlook_of(shifts, "auto")
    for true in (3e3, 3e4, 1e5, 1e6):
        time, low, high = outlook.time_to(scale * ageing(true))
        assert min(true / 3, 1e4) < low < true < high and low <= time < math.inf
        _, least, most = outlook.shift_at(np.array([true]))
        assert least < sign * scale * ageing(true) < most


def test_a_shift_that_falls_again_is_no_plateau():
    times = np.geomspace(1, 1e4, 13)
    shifts = 0.02 * times**0.25 - 1e-3 * times**0.55
    with pytest.raises(NoLaw, match="turns round"):
        outlook_of(Shifts(times, shifts, np.full(13, 1e-4), np.zeros((13, 0))), "auto")


def test_a_steady_rise_has_a_lifetime_however_badly_the_laws_fit():
    times = np.geomspace(1, 1e7, 22)
    bell = np.array([1 + math.erf(math.log10(t / 3e5) / 2.4) for t in times])
    outlook = outlook_of(Shifts(times, bell, np.full(22, 1e-5), np.zeros((22, 0))), "auto")
    assert outlook.time_to(1.0).time == pytest.approx(3e5, rel=0.02)


@pytest.mark.parametrize("vg", [SWEEP, ONE], ids=["sweep", "one"])
def test_a_chuck_that_sags_leaves_one_series_with_doubtful_readouts(vg):
    curves = [
        replace(curve, temperature=350 if curve.stress_time < 500 else 347.5)
        for curve in run(power, vg)
    ]
    drift = analyze_drift(curves, "max-gm")
    assert drift.shift == pytest.approx(power(drift.stress_time), abs=2e-3)
    assert [result.status for result in drift.results] == ["ok"] * 7 + ["doubtful"] * 3
    assert drift.fitted == [False] + [True] * 6 + [False] * 3
    assert math.isnan(drift.final_shift) and drift.fixed["temperature"] == 350
    assert "at 347.5 K and the fresh curve at 350.0 K" in str(drift)


def test_tau_is_withheld_long_before_it():
    curves = run(lambda t: -10 * math.expm1(-((t / 1e9) ** 0.4)))
    drift = analyze_drift(curves, law="stretched")
    assert drift.exponent == pytest.approx(0.4, abs=0.02)
    assert math.isnan(drift.tau) and math.isnan(drift.saturation) and "tell τ" in str(drift)
    assert analyze_drift(curves).law == "power"


@pytest.mark.parametrize("asked", ["auto", "stretched"])
@pytest.mark.parametrize("onset", [3, 10, 30])
def test_a_shift_that_grows_for_ever_gets_no_tau(asked, onset):
    def shift(time):
        return 0.01 * np.log1p((time / onset) ** 0.7)

    times = np.geomspace(1, 1e3, 8)
    outlook = outlook_of(Shifts(times, shift(times), np.full(8, 2e-5), np.zeros((8, 0))), asked)
    assert not {"tau", "saturation"} & outlook.law.figures().keys()
    assert outlook.time_to(shift(1e5))[1] < 1e5


def test_a_tau_beyond_the_run_needs_the_law_to_be_named():
    shifts = Shifts(TIMES, -np.expm1(-np.sqrt(TIMES / 4e4)), np.full(9, 1e-4), np.zeros((9, 0)))
    assert "tau" not in fit_law(shifts, "auto").figures()
    assert fit_law(shifts, "stretched").figures()["tau"][0] == pytest.approx(4e4, rel=0.01)


def test_an_exponent_that_the_readouts_do_not_tell_is_withheld():
    shifts = {1: 0.010, 10: 0.0195, 100: 0.0300, 1000: 0.0570}
    curves = [measured(SWEEP), *(measured(ONE, shift, time) for time, shift in shifts.items())]
    drift = analyze_drift(curves)
    assert math.isnan(drift.exponent) and "tell the exponent" in str(drift)
    assert "n =" not in str(drift) and "nan" not in str(drift)
    assert analyze_drift(curves, law="power").exponent == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda t: 0.0, "within its error"),
        (lambda t: 0.05, "grow with time"),
        (lambda t: 0.05 * math.sin(0.6 * math.log(t)), "no lifetime"),
    ],
    ids=["steady", "step", "turning"],
)
@pytest.mark.parametrize("asked", ["auto", "power", "stretched"])
def test_no_law_and_no_lifetime_without_a_growing_shift(law, words, asked):
    drift = analyze_drift(run(law), law=asked)
    assert drift.law is None and words in str(drift)
    assert np.isnan([drift.exponent, *drift.time_to(0.05), drift.decades_to(0.05)]).all()
    json.dumps(drift.as_dict(), allow_nan=False)


def test_the_fresh_error_is_common_to_all_shifts():
    own, common = np.full(9, 1e-4), np.full((9, 1), 5e-3)
    fit = fit_law(Shifts(TIMES, power(TIMES) + 5e-3, own, common), "power")
    exponent, sigma = fit.figures()["exponent"]
    assert exponent == pytest.approx(0.25, abs=1e-3) and sigma < 2e-3
    with pytest.raises(NoLaw):
        fit_law(Shifts(TIMES, np.full(9, 0.01), own, common), "auto")


def test_scatter_alone_gives_no_law():
    rng = np.random.default_rng(0)
    for _ in range(60):
        scatter = rng.normal(0, 0.01, 9)
        with pytest.raises(NoLaw):
            fit_law(Shifts(TIMES, scatter, np.full(9, 1e-3), np.full((9, 1), 0.05)), "stretched")


def test_the_exponents_sigma_is_that_of_a_line_in_log_log():
    fit = fit_law(Shifts(TIMES, power(TIMES), 0.01 * power(TIMES), np.zeros((9, 0))), "power")
    expected = 0.01 / (np.log(TIMES).std() * 3)
    assert fit.figures()["exponent"] == pytest.approx((0.25, expected), rel=0.01)


def test_one_fit_range_moves_with_the_curve():
    device, vg = DEVICES["a-si"], np.linspace(0, 30, 61)
    curves = [measured(vg, shift, 100 * shift, device, 0.1, 1e-6) for shift in (0, 1, 2, 3)]
    # This tangent is taken at the sweep's end. Each by itself would show half of the shift.
    drift = analyze_drift(curves, "max-gm")
    assert drift.shift == pytest.approx([0, 1, 2, 3], abs=0.1)
    ranges = np.array([result.window for result in drift.results[1:]]) - [[1], [2], [3]]
    assert np.ptp(ranges, axis=0).max() < 0.01
    assert "doubtful" in str(drift) and drift.parallel


@pytest.mark.parametrize(("name", "gate"), [("hemt", (-1.3, 0.8)), ("tft", (-2, 20))])
def test_a_noisy_method_keeps_the_exponent_of_a_parallel_shift(name, gate):
    vg, device = np.linspace(*gate, 89), DEVICES[name]
    curves = [measured(vg, power(t) / 2, t, device) for t in (0, *TIMES)]
    drift = analyze_drift(curves, "resistance-ratio")
    assert drift.exponent == pytest.approx(0.25, abs=0.02)
    assert drift.final_shift == pytest.approx(0.05, abs=0.002)
    assert all(result.repeatability <= result.sigma for result in drift.results)


def test_a_crossing_that_moves_between_coarse_points_keeps_an_honest_sigma():
    curves = [measured(SWEEP[::2], power(t), t, noise=1e-4) for t in (0, *TIMES[:6])]
    drift = analyze_drift(curves, "constant-current", current=1e-6)
    errors = np.abs(drift.shift - power(drift.stress_time))
    assert (errors[1:] < 4 * drift.shift_sigma[1:]).all() and errors.max() < 1e-3


def test_a_loss_of_mobility_is_no_shift_to_a_method_that_allows_for_it():
    vg, device = np.linspace(-2, 20, 89), DEVICES["tft"]
    fresh, later = (measured(vg, shift, t, device, noise=1e-4) for shift, t in ((0, 0), (0.1, 10)))
    drift = analyze_drift([fresh, replace(later, id=0.9 * later.id)], "resistance-ratio")
    assert abs(drift.final_shift - 0.1) < 3 * drift.final_shift_sigma < 0.03


def test_recovery_and_the_closing_sweep():
    rest = [measured(ONE, 0.1 * left, 1e4, recovery_time=t) for t, left in ((1, 0.9), (99, 0.6))]
    closing = measured(SWEEP, 0.05, 1e4, recovery_time=100)
    drift = analyze_drift([*run(power), *rest, closing])
    assert abs(drift.recovered - 0.4) < 3 * drift.recovered_sigma < 0.03
    assert drift.fitted == [False, *[True] * 9, False, False, False]
    assert drift.parallel and drift.shift[-1] == pytest.approx(0.05, abs=2e-3)
    assert analyze_drift(run(power)).parallel is None
    assert json.loads(json.dumps(drift.as_dict(), allow_nan=False))["kind"] == "drift"

    axes = Figure().add_subplot()
    assert draw_drift(drift, ax=axes) is axes.figure and axes.get_xscale() == "log"
    labels = " ".join(axes.get_legend_handles_labels()[1])
    assert all(word in labels for word in ("power law", "band", "stress", "recovery"))


@pytest.mark.parametrize(
    ("change", "figure", "truth", "words"),
    [
        ({"gain": 1.2e-3}, "gm_change", -0.25, "gm fell"),
        ({"ideality": 1.625}, "swing_change", 0.3, "swing rose"),
    ],
)
def test_a_change_of_slope_is_no_parallel_shift(change, figure, truth, words):
    damaged = measured(SWEEP, 0.1, 1e4, replace(DEVICES["nmos"], **change))
    drift = analyze_drift([*run(power), damaged])
    assert drift.parallel is False and words in str(drift)
    assert getattr(drift, figure) == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("vg", [SWEEP, FEW, ONE], ids=["sweep", "few", "one"])
def test_one_readout_for_a_live_run(vg):
    result = readout_threshold(measured(SWEEP), measured(vg, 0.04, 10))
    assert result.status == "ok"
    assert abs(result.params["shift"] - 0.04) < 3 * result.params["shift_sigma"] < 0.01


@pytest.mark.parametrize(
    ("readout", "words"),
    [
        (measured(ONE, 2.0, 10), "falls off the fresh curve: it lies below"),
        (measured(ONE, -2.0, 10), "falls off the fresh curve: it lies above"),
        (measured(ONE, 0, 10, vd=1.0), "drain voltage is not"),
        (measured(ONE, 0, 10, compliance=[True]), "no valid point"),
        (Curve([0.9], [9.91e37], stress_time=10), "no valid point"),
        (Curve([], [], stress_time=10), "no valid point"),
    ],
)
def test_a_readout_that_cannot_be_looked_up_says_why(readout, words):
    drift = analyze_drift([measured(SWEEP), readout])
    assert drift.results[1].status == "failed" and words in drift.results[1].reasons[0]
    assert math.isnan(drift.final_shift) and words in str(drift)
    assert draw_drift(drift).axes[0].get_legend_handles_labels()[1] == ["no shift"]


@pytest.mark.parametrize("vg", [SWEEP, ONE], ids=["sweep", "one"])
def test_a_dead_fresh_curve_gives_no_shift(vg):
    dead = Curve(SWEEP, np.random.default_rng(0).normal(0, 1e-13, 81), 0.05, stress_time=0)
    drift = analyze_drift([dead, *run(power, vg)[1:4]])
    assert drift.law is None and np.isnan(drift.shift[1:]).all() and "No current" in str(drift)


def test_two_fresh_curves_may_be_two_devices():
    drift = analyze_drift([*run(power), measured(SWEEP, 0.2)])
    assert drift.results[-1].status == "doubtful" and "more than one fresh" in str(drift)


def test_no_law_without_a_fresh_curve():
    drift = analyze_drift(run(power, SWEEP)[1:])
    assert drift.law is None and "count from the curve at 1 s" in str(drift)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: analyze_drift(c, law="log"), "Unknown law"),
        (lambda c: analyze_drift(c, "sat-lin-ratio"), "single curves"),
        (lambda c: analyze_drift(c, fit_from="soon"), "fit_from"),
        (lambda c: analyze_drift(c[1:]), "full fresh curve"),
        (lambda c: analyze_drift([]), "full fresh curve"),
        (lambda c: analyze_drift([*c, Curve([1], [1])]), "needs its stress_time"),
        (lambda c: analyze_drift(c).time_to(0), "not be zero"),
        (lambda c: readouts_at(c[0], 0.9, [1, 2], [1e-6]), "equally long"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call(run(power))


def nanotube_run(shared, name):
    folder = shared / "series" / "cnt-nbti" / name
    sweep = np.genfromtxt(folder / "initial_iv.csv", delimiter=",", names=True)
    fresh = Curve(sweep["v_wl"], sweep["i_bl"], vd=-0.8)
    stress, rest = (
        np.loadtxt(folder / f"nbti_id_vs_time_{part}.csv", delimiter=",", skiprows=1).T
        for part in ("stress", "relax")
    )
    recovery = readouts_at(fresh, "-1.9V", *rest, after_stress=stress[0, -1])
    return [fresh, *readouts_at(fresh, -1.9, *stress), *recovery]


def test_a_measured_run_gives_what_a_plain_look_up_does(shared):
    drift = analyze_drift(nanotube_run(shared, "20251027-095718"), fit_from=0.99)
    assert drift.shift[[1, 34, 100, 200]] == pytest.approx([-0.35, -0.47, -1.48, -0.43], abs=0.01)
    assert (drift.law, drift.exponent) == ("power", pytest.approx(0.14, abs=0.01))
    assert drift.recovered == pytest.approx(1 - 0.43 / 1.48, abs=0.01)
    assert 0.05 < analyze_drift(nanotube_run(shared, "20251027-153503")).exponent < 0.18


def test_the_measured_run_that_falls_off_the_fresh_curve_says_so(shared):
    drift = analyze_drift(nanotube_run(shared, "20251025-172537"))
    assert "falls off the fresh curve" in str(drift)
    assert math.isnan(drift.final_shift) and math.isnan(drift.recovered)
    # Recovery starts beyond this ambipolar device's minimum, where the current misleads.
    assert "either side" in drift.results[101].reasons[0]
    assert drift.shift[-1] == pytest.approx(-0.06, abs=0.03)
