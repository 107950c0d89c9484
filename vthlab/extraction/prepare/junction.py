"""The gate of a JFET or a HEMT is a diode, which conducts if a sweep drives it far forward."""

import numpy as np

from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.passes import Pass

# A sweep that ends between these voltages may turn a junction on: from germanium's to GaN's.
_FORWARD_VOLTS = (0.3, 4.0)
# Such devices are normally on. At Vg = 0 they carry more than this share of their last current.
_ON_AT_ZERO = 0.05
# gm/Id only falls in a channel's on state. It has turned up once it is this many times its least.
_UPTURN = 1.4


def junction_limit(branch: Branch, sweep: Pass) -> float | None:
    """Return the gate voltage up to which only the channel conducts, if the gate does beyond it."""
    vg, gm = branch.vg, branch.gm
    if branch.back_bias_inverts or not _FORWARD_VOLTS[0] < vg[-1] < _FORWARD_VOLTS[1]:
        return None
    zero = int(vg.searchsorted(0.0))
    if not 4 < zero < vg.size - 4 or branch.smooth[zero] < _ON_AT_ZERO * branch.smooth[-1]:
        return None
    current, noise = branch.current[zero:], 3 * gm.sigma[zero:]
    most = np.where(current > 0, (gm.profile[zero:] + noise) / current, np.inf)
    turn = int(most.argmin())
    # On a coarse grid the last readings rise so fast that they were left out as spikes.
    last = np.log(branch.flow * sweep.id[:: branch.flip][-3:])
    read = (np.diff(last) - 5 * branch.noise.relative) / branch.steps[-1]
    if not 0 < _UPTURN * most[turn] < max((gm.profile[-1] - noise[-1]) / current[-1], read.min()):
        return None
    # At the turn the diode already adds to gm. At half that voltage it is e-folds weaker.
    return float(vg[zero + turn]) / 2
