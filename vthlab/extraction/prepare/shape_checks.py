"""A curve with more than one straight part, of which a tangent could take either."""

import math

import numpy as np

from vthlab.causes import Cause, Reason, because
from vthlab.extraction.criteria import shapes
from vthlab.extraction.numerics.jumps import find_hump
from vthlab.extraction.numerics.kinks import find_knees, has_shelf, may_have_shelf
from vthlab.extraction.numerics.stalls import find_stall
from vthlab.extraction.prepare.branch import Branch


def check_kink(branch: Branch) -> list[Reason]:
    """Return a doubt if the slope has a hump, or rests on its way up."""
    doubts = check_hump(branch) or _check_stall(branch)
    if doubts or not _has_two_knees(branch):
        return doubts
    return because(
        Cause.KINK,
        "The curve is kinked: it has two knees and two slopes, as when a second channel turns on "
        "first. Choose one with a fit range (window).",
        ("front-channel",),
    )


def check_hump(branch: Branch) -> list[Reason]:
    """Return a doubt if the slope drops from its peak to a lower, steady level."""
    slopes = branch.straightened
    corner = find_hump(slopes)
    pinch_off = branch.vd if branch.saturated and branch.vd else math.inf
    if corner is None or corner - slopes.root > shapes.PINCH_OFF_SHARE * pinch_off:
        return []
    return because(
        Cause.KINK,
        "The curve is kinked: its slope drops abruptly after the peak, as with gated contacts. "
        "The steep part inflates the mobility and shifts the threshold: compare channel lengths, "
        "or set a fit range (window) above it.",
    )


def _check_stall(branch: Branch) -> list[Reason]:
    """Return a doubt if the current turns on, stalls, and turns on again."""
    part = slice(branch.first_clear, branch.straightened.index + 1)
    # On a coarse grid the noise figure is mostly curvature, and would excuse any stall.
    variance = branch.variance if branch.noise.trusted_share else np.zeros(branch.vg.size)
    lowest = shapes.STALL_HEIGHT_SHARE * float(branch.smooth[-1])
    shortest = shapes.STALL_LENGTH_SHARE * branch.overdrive
    stall = find_stall(branch.vg[part], branch.smooth[part], variance[part], lowest, shortest)
    if stall is None:
        return []
    return because(
        Cause.KINK,
        f"The curve is kinked: the current stalls near Vg = {branch.sign * stall:.3g} V and then "
        "turns on again, as with gated contacts or a second channel. Compare channel lengths, or "
        "set a fit range (window) on one side.",
    )


def _has_two_knees(branch: Branch) -> bool:
    slopes = branch.straightened
    if not may_have_shelf(slopes):
        return False
    if has_shelf(slopes):
        return True
    knees = find_knees(slopes, wary=branch.noise.wanders)
    if knees is None or branch.back_bias_inverts:
        return knees is not None
    between = int(slopes.x.searchsorted(knees.between))
    high = slopes.y[between] > shapes.SHELF_HEIGHT_SHARE * slopes.y.max()
    return bool(high and knees.rise > shapes.SHELF_RISE_SHARE * slopes.peak)
