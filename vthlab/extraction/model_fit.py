"""Weighted fits of ln Id to a model, over the window in which the model holds.

The papers draw a straight line through integrated or differentiated data. Those points are
correlated, so a line through them wastes precision and understates its error. Fitting the same
law to the currents themselves keeps the points independent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.branch import Branch, Window
from vthlab.extraction.estimate import TOO_FEW_ON, NoThreshold, Premature
from vthlab.extraction.numerics import Mask, last_true, student

# (parameters, points, width of the knee) -> ln Id and its Jacobian. The threshold comes first.
Model = Callable[[Floats, "Points", float], tuple[Floats, Floats]]

_STARTS = np.array([0.0, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0])
_ENDS = (1.0, 0.75, 0.55)
_MOST_POINTS = 250
_MISFIT = 0.03


@dataclass(frozen=True)
class Points:
    """Rows: gate voltage, ln Id, 1/σ of ln Id, drain voltage, and ln Id's error from the floor."""

    table: Floats
    wanders: bool

    @classmethod
    def of(cls, branch: Branch) -> "Points":
        """The points clear of the noise."""
        clear = branch.current > 2 * np.sqrt(branch.variance)
        # One cut for all: letting each point in by its own size would favour the high ones.
        clear[: last_true(branch.smooth < 7 * branch.noise.absolute) + 1] = False
        clear[: int(branch.smooth.argmin())] = False
        vg, current = branch.vg[clear], branch.current[clear]
        vd = np.full(vg.size, math.inf if branch.vd is None else branch.vd)
        weight = current / np.sqrt(branch.variance[clear])
        return cls(
            np.array([vg, np.log(current), weight, vd, branch.floor_sigma / current]),
            branch.noise.wanders,
        )

    def where(self, mask: Mask) -> "Points":
        return Points(self.table[:, mask], self.wanders)

    def thinned(self, origin: float) -> "Points":
        """Merge points within 3 % of one overdrive, which bends a power law by next to nothing."""
        if self.vg.size <= _MOST_POINTS:
            return self
        overdrive = np.maximum(self.vg - origin, 0) + 0.01 * (self.vg.max() - origin)
        bins = np.floor(np.log(overdrive) / 0.03)
        fresh = (bins[1:] != bins[:-1]) | (self.vd[1:] != self.vd[:-1])
        starts = np.concatenate(([0], fresh.nonzero()[0] + 1))
        weight = self.table[2] ** 2
        total = np.add.reduceat(weight, starts)
        table = np.add.reduceat(self.table * weight, starts, axis=1) / total
        table[2], table[3] = np.sqrt(total), self.vd[starts]
        return Points(table, self.wanders)

    @property
    def vg(self) -> Floats:
        return np.asarray(self.table[0])

    @property
    def vd(self) -> Floats:
        return np.asarray(self.table[3])


@dataclass(frozen=True)
class ModelFit:
    """`misfit` is the RMS error in ln Id beyond the noise; `knee` the width of the turn-on."""

    values: Floats
    sigmas: Floats
    window: Window
    misfit: float
    knee: float
    spare_points: int

    def doubts(self, law: str, plausible: bool) -> list[str]:
        if self.window[1] - self.values[0] < 6 * self.knee:
            return [
                Premature(
                    f"The sweep ends too near threshold to show {law}: extend it into the on state."
                )
            ]
        if self.misfit > _MISFIT or not plausible:
            why = (
                f"it misses by {self.misfit:.0%}" if plausible else "its parameters are unphysical"
            )
            return [
                Premature(
                    f"The model does not fit: the curve is not {law} ({why}). Use another method, "
                    "or narrow the window."
                )
            ]
        return [Premature(TOO_FEW_ON)] if self.spare_points < 2 else []


def soft_overdrive(overdrive: Floats, knee: float) -> tuple[Floats, Floats]:
    """The overdrive rounded off into a subthreshold tail, and its derivative."""
    scaled = np.maximum(overdrive / knee, -200.0)
    rounded = np.maximum(scaled, 0) + np.log1p(np.exp(-np.minimum(np.abs(scaled), 200.0)))
    return knee * rounded, np.exp(scaled - rounded)


def fit_model(
    model: Model,
    guess: Floats,
    points: Points,
    knee_of: Callable[[Floats], float],
    window: Window | None,
    bounds: Window = (-math.inf, math.inf),
) -> ModelFit:
    """Fit well above threshold, then reach down towards the knee as far as the model holds.

    `knee_of` gives the knee's width for a set of parameters. The automatic window stays within
    `bounds` if that leaves enough points.
    """
    least = guess.size + 2
    low, high = window or bounds
    allowed = (points.vg >= low - 1e-9) & (points.vg <= high + 1e-9)
    if window or np.count_nonzero(allowed) >= least:
        points = points.where(allowed)
    points = points.thinned(float(guess[0]))
    if points.vg.size <= guess.size:
        raise NoThreshold(TOO_FEW_ON)
    top = float(points.vg.max())
    lowest_enough = float(np.sort(points.vg)[-min(least, points.vg.size)])

    def above(edge: float) -> Points:
        return points if window else points.where(points.vg >= min(edge, lowest_enough))

    overdrive = top - float(guess[0])
    if not overdrive > 0:
        raise NoThreshold(TOO_FEW_ON)
    values = _descend(model, guess, above(top - 0.85 * overdrive), 0.005 * overdrive, 1e-2)
    for tolerance in (1e-2, 1e-4):
        knee = min(max(knee_of(values), 1e-4 * overdrive), overdrive)
        used = above(float(values[0]) + max(3 * knee, 0.015 * overdrive))
        values = _descend(model, values, used, knee, tolerance)

    masks = _windows(used.vg, float(values[0]), least)
    shifts, sigmas, drifts, misfits = _fit_windows(model, values, used, knee, masks)
    totals = np.hypot(sigmas, drifts)
    best = 0 if window else int((totals[:, 0] * (1 + 0.03 * np.arange(len(masks)))).argmin())
    if best:
        used = used.where(masks[best])
        values = _descend(model, values, used, knee, 1e-4, first_step=shifts[best])
    return ModelFit(
        values,
        totals[best],
        window or (float(used.vg.min()), float(used.vg.max())),
        float(misfits[best]),
        knee,
        used.vg.size - guess.size,
    )


def _residuals(model: Model, values: Floats, points: Points, knee: float) -> tuple[Floats, Floats]:
    predicted, jacobian = model(values, points, knee)
    return (points.table[1] - predicted) * points.table[2], jacobian * points.table[2]


def _descend(
    model: Model,
    values: Floats,
    points: Points,
    knee: float,
    tolerance: float,
    first_step: Floats | None = None,
) -> Floats:
    """Gauss-Newton with step halving, until χ² would fall by less than `tolerance` of itself."""
    residual, jacobian = _residuals(model, values, points, knee)
    cost = residual @ residual
    for _ in range(15):
        gradient = jacobian @ residual
        step = (
            np.linalg.solve(jacobian @ jacobian.T, gradient) if first_step is None else first_step
        )
        first_step = None
        if step @ gradient < tolerance * cost:
            return values + step
        for _ in range(7):
            trial, trial_jacobian = _residuals(model, values + step, points, knee)
            if trial @ trial < cost:
                break
            step = step / 3
        else:
            break
        values, residual, jacobian, cost = values + step, trial, trial_jacobian, trial @ trial
    return values


def _windows(vg: Floats, vth: float, least: int) -> Mask:
    """The whole window first, then ones that start higher or end lower."""
    overdrive = vg - vth
    top = float(overdrive.max())
    bottom = max(float(overdrive.min()), 0.01 * top)
    starts = bottom * max(0.4 * top / bottom, 1.3) ** _STARTS
    starts[0] = -math.inf
    masks = np.concatenate(
        [
            (overdrive >= starts[starts <= max(0.55 * end * top, 0), None])
            & (overdrive <= end * top)
            for end in _ENDS
        ]
    )
    fresh = masks.sum(axis=1) >= least
    fresh[1:] &= (masks[1:] != masks[:-1]).any(axis=1)
    fresh[0] = True
    return np.asarray(masks[fresh])


def _fit_windows(
    model: Model, values: Floats, points: Points, knee: float, masks: Mask
) -> tuple[Floats, Floats, Floats, Floats]:
    """Linearised fits in every window: the shifts, their σ, their drifts, and the misfits.

    A window's drift is how far the answer moves in the windows like it, beyond what noise explains.
    """
    residual, jacobian = _residuals(model, values, points, knee)
    size, weight = values.size, points.table[2]
    # Neither the floor nor the knee's shape is known exactly.
    sharper = _residuals(model, values, points, 0.88 * knee)[0] - residual
    columns = np.concatenate((jacobian, [residual, points.table[4] * weight, sharper]))
    member = masks.astype(np.float64)
    products = (columns[:, None] * columns[None]).reshape(-1, residual.size)
    moments = (member @ products.T).reshape(-1, size + 3, size + 3)
    covariance = np.linalg.inv(moments[:, :size, :size])
    solved = covariance @ moments[:, :size, size:]
    shifts, systematic = solved[..., 0], (solved[..., 1:] ** 2).sum(axis=2)
    counts = member.sum(axis=1)
    freedom = np.maximum(counts - size, 1)
    chi2 = np.maximum(moments[:, size, size] - (shifts * moments[:, :size, size]).sum(axis=1), 0)
    own = chi2 / freedom
    prior = np.minimum(1.0, own[0] * (1 + 30 / freedom[0] ** 2))
    scale = np.maximum(
        (chi2 + 3 * prior) / (freedom + 3), 1.0 if points.wanders else min(own[0], 1.0)
    )
    widening = np.array([student(spare + 3) ** 2 for spare in freedom.tolist()])
    formal = np.abs(np.diagonal(covariance, axis1=1, axis2=2))
    variance = formal * (scale * widening)[:, None] + systematic

    shared = member @ member.T
    nested = shared == np.minimum(counts[:, None], counts[None])
    narrower = nested & (counts[None] < counts[:, None])
    # The narrowest windows have none inside them, and answer to those around them.
    compared = np.where(narrower.sum(axis=1)[:, None] >= 3, narrower, nested)
    noise = np.abs(formal[None] - formal[:, None]) * scale.min()
    excess = np.maximum((shifts[None] - shifts[:, None]) ** 2 - 4 * noise, 0)
    say = compared / np.sqrt(np.maximum(formal[None, :, 0], formal[:, None, 0]))
    drifts = np.sqrt((say[..., None] * excess).sum(axis=1) / say.sum(axis=1)[:, None])

    left = (residual - shifts @ jacobian) ** 2 - 1.5
    misfits = np.sqrt(np.maximum((member * left) @ weight**-2 / counts, 0))
    return shifts, np.sqrt(variance), drifts, misfits
