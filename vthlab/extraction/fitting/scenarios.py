"""How far a device may depart from a law, and how likely each size is before the curve is seen.

These numbers set σ, not a status. They were chosen on the devices of `benchmarks.foreign_devices`,
and then tried on others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from vthlab.curve import Floats

#: The columns of a scenario's sizes: the departures at the knee, in knee widths; those in the on
#: state, as a share of the current; a factor on the measured noise; and 1 for an irregular knee.
KNEE, ON_STATE, NOISE, IRREGULAR = range(4)
#: The σ of ln w, and the mean and σ of the knee's shape, where nothing more is known.
ANY_KNEE = (0.7, 0.5, 0.6)
#: The sizes that explain any curve at all.
ANY_CURVE = (1.2, 0.4, 4.0, 1.0)

_NO_KNEE, _MILD_KNEE, _FOREIGN_KNEE, _REGULAR = 0.001, 0.15, 0.7, 1e-4
# On a coarse grid the measured noise is an upper limit.
_COARSE_NOISES = (1.2, 0.25, 0.04)
# Neighbours that err together, as in 1/f noise, hide part of the noise, and so does chance.
_HIDDEN_NOISES = (1.45, 2.3)

_Row = tuple[float, ...]


@dataclass(frozen=True)
class Scenarios:
    """For each scenario: its `sizes`, its `knee` in the form of `ANY_KNEE`, and its odds."""

    sizes: Floats
    knee: Floats
    odds: Floats


@cache
def scenarios(noise_is_known: bool, parameters: int, trust: float) -> Scenarios:
    """Return every scenario. `trust` scales the odds of those in which the knee is the law's."""
    noises = (1.0,) if noise_is_known else _COARSE_NOISES
    table = np.array(list(_foreign(noises)))
    if trust:
        near = np.array(list(_near_the_law(noises, parameters)))
        near[:, -1] *= trust
        table = np.concatenate((near, table))
    return Scenarios(table[:, :4], table[:, 4:7], table[:, 7])


def _near_the_law(noises: tuple[float, ...], parameters: int) -> Iterator[_Row]:
    """Yield the law itself with either textbook knee, and then mild departures from it."""
    # A law of four parameters mimics more devices than one of three, so its fit proves less.
    for shape, odds in ((0.0, 5.0 if parameters <= 3 else 1.0), (1.0, 1.0)):
        for noise in noises:
            yield _NO_KNEE, 5e-5, noise, _REGULAR, 1.5, shape, 0.02, odds / len(noises)
        for noise in _HIDDEN_NOISES if len(noises) == 1 else ():
            yield _NO_KNEE, 5e-5, noise, _REGULAR, 1.5, shape, 0.02, odds / 3
    for knee, on_state in ((0.01, 0.003), (_MILD_KNEE, 0.01), (_MILD_KNEE, 0.1)):
        for noise in noises:
            yield knee, on_state, noise, _REGULAR, *ANY_KNEE, 0.3 / len(noises)


def _foreign(noises: tuple[float, ...]) -> Iterator[_Row]:
    """Yield a knee that is plainly not the law's, and last a scenario for any curve at all."""
    for on_state in (0.03, 0.1, 0.3):
        for noise in noises:
            yield _FOREIGN_KNEE, on_state, noise, _REGULAR, *ANY_KNEE, 1.5 / len(noises)
        yield _FOREIGN_KNEE, on_state, noises[len(noises) // 2], 1.0, *ANY_KNEE, 1.5
    yield *ANY_CURVE, *ANY_KNEE, 0.1


def foreignness(sizes: Floats) -> Floats:
    """Return 0 for each scenario in which the law holds, rising to 1 once its knee departs."""
    return np.minimum(sizes[:, KNEE] / _MILD_KNEE, 1.0)
