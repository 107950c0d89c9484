"""The numerics under the fitted laws, against SciPy and against finite differences."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.stats import multivariate_normal

from benchmarks import devices
from vthlab import extract
from vthlab.extraction.criteria import fits
from vthlab.extraction.fitting.evidence import weigh
from vthlab.extraction.fitting.expansion import Expansion
from vthlab.extraction.fitting.knee_model import Law, Points
from vthlab.extraction.fitting.power_law import PowerModel
from vthlab.extraction.fitting.scenarios import scenarios
from vthlab.extraction.fitting.solver import Limits, solve
from vthlab.extraction.methods.sat_lin_ratio import _equation_4

VG = np.linspace(0.45, 2, 40)
MODELS = {
    "h-function": (PowerModel(True, False, 0.0), [0.5, -12, 2.6, -3, 0.4]),
    "resistance-ratio": (PowerModel(True, True, 0.1), [0.5, -12, 1.6, 0.4, -3, 0.8]),
    "y-function": (PowerModel(False, True, 0.1), [0.5, -12, 0.3, -3, 0.8]),
    "sat-lin-ratio": (_equation_4, [0.5, -12, 1.5, 0.9, -3, 0.4]),
}


def points_of(model, truth, noise):
    vg, vd = np.tile(VG, 2), np.repeat([0.1, 1.2], VG.size)
    blank = Points(vg, vd, 0 * vg, np.full(vg.size, 1 / noise), 0 * vg, True)
    measured = model(np.array(truth), blank)[0] + np.random.default_rng(0).normal(0, noise, vg.size)
    return Points(vg, vd, measured, blank.weight, 0 * vg, True)


def unlimited(size, longest=np.inf):
    return Limits(np.full(size, -np.inf), np.full(size, np.inf), np.full(size, longest))


@pytest.mark.parametrize("name", MODELS)
def test_jacobians_against_finite_differences(name):
    model, truth = MODELS[name]
    points, values = points_of(model, truth, 1e-3), np.array(truth)
    steps = 1e-6 * np.eye(values.size)
    slopes = [(model(values + h, points)[0] - model(values - h, points)[0]) / 2e-6 for h in steps]
    assert model(values, points)[1] == approx(np.array(slopes), abs=1e-6)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_solver_finds_scipys_minimum(name, bounded):
    model, truth = MODELS[name]
    points, limits = points_of(model, truth, 3e-3), unlimited(len(truth), 1.0)
    start = np.array(truth) + np.resize([0.02, -0.1], len(truth))
    if bounded:
        limits.high[-1] = start[-1] = truth[-1] - 0.2

    def rows(values):
        return Expansion.of(Law(model, start, 1.0, None), values, points).rows * points.weight

    ours = solve(rows, start, limits, tolerance=1e-9)
    exact = {"xtol": 1e-13, "ftol": 1e-13, "x_scale": "jac"}
    theirs = least_squares(lambda values: rows(values)[-1], start, bounds=limits[:2], **exact)
    assert ours.converged
    assert ours.values == approx(theirs.x, abs=1e-4)


@pytest.mark.parametrize(("distance", "converged"), [(12, True), (18, False)])
def test_the_solver_gives_up_after_fifteen_steps(distance, converged):
    found = solve(lambda v: np.array([[1.0], distance - v]), np.zeros(1), unlimited(1, 1.0), 1e-9)
    assert found.converged == converged


def test_a_fit_that_does_not_converge_is_doubtful(monkeypatch):
    rng = np.random.default_rng(0)
    (curve,) = devices.hemt().measure(rng, 1e-3)
    assert "converge" not in str(extract(curve, "y-function"))
    monkeypatch.setattr(fits, "MOST_STEPS", 0)
    for name in ("MOST_MISFIT", "WIDEST_DEPARTURE"):
        monkeypatch.setattr(fits, name, np.inf)
    monkeypatch.setattr(fits, "LEAST_DEGRADATION", -np.inf)
    result = extract(curve, "y-function")
    assert result.status == "doubtful"
    assert "did not converge" in result.reasons[0]


def test_the_evidence_against_a_dense_gaussian():
    """Each scenario is a Gaussian for the residuals, with vague priors on the law's parameters."""
    model, truth = MODELS["y-function"]
    points, values = points_of(model, truth, 1e-2), np.array(truth)
    around = Expansion.of(Law(model, values[:3], 1.0, None, True), values, points)
    evidence, possible = weigh(around, -3.0), scenarios(True, 4, 0.0)
    jacobian, departures = around.rows[:-1], around.departures
    log_odds, means = [], []
    for sizes, (spread, shape, sigma) in zip(possible.sizes, possible.knee, strict=True):
        shapes = departures.shapes * sizes[departures.columns, None]
        prior = np.diag(np.square([3, 30, 30, spread, sigma]))
        centre = np.array([0, 0, 0, 0, shape - truth[-1]])
        covariance = jacobian.T @ prior @ jacobian + shapes.T @ shapes
        covariance += np.diag(departures.variance(sizes))
        miss = around.rows[-1] - centre @ jacobian
        log_odds.append(multivariate_normal(cov=covariance).logpdf(miss))
        means.append(values + centre + prior @ jacobian @ np.linalg.solve(covariance, miss))
    odds = possible.odds * np.exp(np.array(log_odds) - max(log_odds))
    kept = odds > 1e-3 * odds.max()
    assert kept.sum() > 1
    assert evidence.probability == approx(odds[kept] / odds[kept].sum(), abs=2e-3)
    assert evidence.means == approx(np.array(means)[kept], abs=1e-3)
