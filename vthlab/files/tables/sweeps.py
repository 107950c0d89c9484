"""Cuts a long table into its sweeps. A sweep there and back stays one curve."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats

#: The places of some rows in a table, from 0.
Indices = NDArray[np.intp]

#: A curve has at least so many points.
FEWEST_POINTS = 3
#: Volts. A bias below this is none, and neither is a change.
LEAST_VOLTS = 1e-3
#: Volts. The finest step of a sweep.
FINEST_STEP = 1e-4
#: Two readings of one voltage, or two steps of one sweep, agree within this share.
AGREEMENT = 0.02
#: Two columns whose `evenness` differs by less than this are equally even.
EVENNESS_MARGIN = 0.1

# A bias that is only ramped to its level takes fewer steps than a sweep.
_FEWEST_STEPS = 8
# This share of a sweep's steps are alike; the rest may be turns and jumps back.
_MOST_STEPS = 0.6
# A held voltage scatters by less than this share of itself, and steps by more than this one.
_MOST_JITTER, _LEAST_BIAS_STEP = 0.01, 0.005
# Rows are in no order if, of at least so many moves, more than this share change direction.
_FEWEST_MOVES, _MOST_TURNS = 6, 0.35
# In usual steps: the least move, the least jump back, and how near its start a trip ends.
_LEAST_MOVE, _LEAST_FLYBACK, _NEAR_HOME = 0.2, 1.9, 1.5
# A step of a bias, or of a tag, is this many times any change that is none.
_SHARP_BIAS, _SHARP_TAG = 10, 20


def is_sweep(values: Floats) -> bool:
    """Return whether the numbers were programmed: they rise or fall in mostly equal steps."""
    return evenness(values) > _MOST_STEPS


def evenness(values: Floats) -> float:
    """Return the share of the steps that equal the one before; 0 if the numbers keep turning."""
    gaps = _gaps(values)
    if gaps.size < 2 or _keeps_turning(gaps):
        return 0.0
    return float(np.mean(np.isclose(np.abs(gaps[1:]), np.abs(gaps[:-1]), AGREEMENT, 0)))


def _gaps(values: Floats) -> Floats:
    gaps = np.diff(values[np.isfinite(values)])
    moving: Floats = gaps[gaps != 0]
    return moving


def _keeps_turning(gaps: Floats) -> bool:
    return bool(np.mean(np.sign(gaps[1:]) == np.sign(gaps[:-1])) < _MOST_STEPS)


def jitter_of(values: Floats) -> float:
    """Return how far a held voltage scatters from one reading to the next; 0 for a swept one."""
    gaps = _gaps(values)
    if gaps.size < _FEWEST_STEPS or not _keeps_turning(gaps):
        return 0.0
    jitter = float(np.median(np.abs(gaps)))
    return jitter if jitter < _MOST_JITTER * np.nanmax(np.abs(values)) else 0.0


def is_ramp(values: Floats) -> bool:
    """Return whether they advance at a steady pace, even if each was read back with some error."""
    gaps = _gaps(values)
    if gaps.size < 4 or _keeps_turning(gaps):
        return False
    sizes = np.abs(gaps)
    # Flying back to the start of the next sweep is no step.
    travelled = sizes[sizes < 3 * np.median(sizes)].cumsum()
    steady = np.linspace(0, travelled[-1], travelled.size + 1)[1:]
    is_steady = np.abs(travelled - steady).max() < AGREEMENT * travelled[-1]
    return bool(is_steady and travelled.size >= 0.8 * sizes.size)


def moving_share(values: Floats, least: float = LEAST_VOLTS) -> float:
    """Return the share of the rows in which a voltage changes by more than `least`."""
    gaps = np.abs(values[1:] - values[:-1])
    return int(np.count_nonzero(gaps > least)) / max(int(np.count_nonzero(gaps >= 0)), 1)


def moves_mostly(voltage: Floats) -> bool:
    """Return whether it changes in most rows, as the inner sweep of a family does."""
    return moving_share(voltage, FINEST_STEP) > 1 / 2


def are_copies(first: Floats, second: Floats) -> bool:
    """Return whether two voltages agree in every row, as a set and a measured one do."""
    return np.allclose(first, second, AGREEMENT, LEAST_VOLTS, equal_nan=True)


def rows_of_sweeps(voltage: Floats, held: Floats) -> Indices:
    """Return the rows in which `voltage` takes many steps on end, while `held` stays."""
    is_held = np.abs(np.diff(held)) <= LEAST_VOLTS * (1 + np.abs(held[1:]))
    moves = np.abs(np.diff(voltage)) > LEAST_VOLTS
    edges = np.flatnonzero(np.diff(is_held, prepend=False, append=False))
    runs = [
        np.arange(start + steps[0], start + steps[-1] + 2)
        for start, stop in edges.reshape(-1, 2)
        if stop - start >= _FEWEST_STEPS
        if (steps := np.flatnonzero(moves[start:stop])).size >= _FEWEST_STEPS
    ]
    return np.concatenate([np.empty(0, np.intp), *runs])


def count_levels(values: Floats) -> int:
    """Return how many different voltages there are, taking readings close together as one."""
    known = np.sort(values[np.isfinite(values)])
    if known.size == 0:
        return 0
    resolution = 5 * FINEST_STEP * max(1.0, -float(known[0]), float(known[-1]))
    levels = np.round((known - known[0]) / resolution)
    return 1 + int(np.count_nonzero(levels[1:] != levels[:-1]))


def split_sweeps(swept: Floats, biases: Sequence[Floats], tags: Sequence[Floats]) -> list[Indices]:
    """Return the rows of each sweep.

    A sweep ends where a bias steps, where the sweep flies back, and after each trip there and back.
    `tags` are the other columns, which end a sweep only if they change nowhere but at its turns.
    """
    rows = np.arange(swept.size)
    biases = [bias for bias in biases if (bias != bias[0]).any()]
    if not biases and _runs_one_way(swept):
        return [rows]
    if groups := _interleaved(swept, biases):
        return [group[part] for group in groups for part in split_sweeps(swept[group], [], [])]
    moves, turns = _turns(swept)
    if moves.size >= _FEWEST_MOVES and turns.size > _MOST_TURNS * moves.size:
        return [rows[np.argsort(swept, kind="stable")]]
    cut = _changes_at_turns(tags, moves, turns, swept.size)
    for bias in biases:
        cut |= _sharp_changes(bias)
    return _cut_at_returns(np.split(rows, np.flatnonzero(cut) + 1), swept)


def _cut_at_returns(parts: list[Indices], swept: Floats) -> list[Indices]:
    for find_cuts in (_flybacks, _round_trips):
        parts = [piece for part in parts for piece in _pieces(part, swept[part], find_cuts)]
    return parts


def _runs_one_way(swept: Floats) -> bool:
    gaps = swept[1:] - swept[:-1]
    return bool((gaps > 0).all() or (gaps < 0).all())


def _pieces(
    rows: Indices, swept: Floats, find_cuts: Callable[[Floats], list[int]]
) -> list[Indices]:
    return [rows] if _runs_one_way(swept) else np.split(rows, find_cuts(swept))


def _changes_at_turns(
    tags: Sequence[Floats], moves: Indices, turns: Indices, size: int
) -> NDArray[np.bool_]:
    at_turn, cut = np.zeros((2, max(size - 1, 0)), bool)
    for turn in turns if tags else ():
        at_turn[moves[turn] : moves[turn + 1] + 1] = True
    for tag in tags:
        changes = np.abs(np.diff(tag))
        cut |= at_turn & (changes > _SHARP_TAG * np.max(changes[~at_turn], initial=0))
    return cut


def _turns(swept: Floats) -> tuple[Indices, Indices]:
    """The gaps across which the sweep moves, and those moves after which it changes direction."""
    gaps = np.diff(swept)
    moves = np.flatnonzero(np.abs(gaps) > _LEAST_MOVE * _usual_step(gaps))
    return moves, np.flatnonzero(np.diff(np.sign(gaps[moves])))


def _usual_step(gaps: Floats) -> float:
    sizes = np.sort(np.abs(gaps[gaps != 0]))
    if not sizes.size:
        return 0.0
    # Readings repeated at one level differ by noise, which must not count as a step.
    large = sizes[int(0.9 * sizes.size)]  # The ninth decile, which is below any jumps back.
    steps = sizes[sizes > AGREEMENT * large]
    return float(steps[steps.size // 2]) if steps.size else 0.0


def _sharp_changes(bias: Floats) -> NDArray[np.bool_]:
    """True at each sharp change between steady stretches; drift, droop and spikes are none."""
    changes: Floats = np.nan_to_num(np.abs(np.diff(bias)))
    padded = np.pad(changes, 2)
    around = np.max([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    least: Floats = np.maximum(_SHARP_BIAS * around, _LEAST_BIAS_STEP * np.abs(bias[1:]))
    return changes > least.clip(1.5 * LEAST_VOLTS)


def _interleaved(swept: Floats, biases: Sequence[Floats]) -> list[Indices]:
    """The rows of each bias, if it changes from row to row and the sweep is the outer loop."""
    if not any(map(_is_restless, biases)):
        return []
    levels = np.nan_to_num(np.round(np.array(biases).T, 3))
    _, first, group = np.unique(levels, axis=0, return_index=True, return_inverse=True)
    if not 1 < first.size <= min(count_levels(swept), swept.size / 5):
        return []
    groups = [np.flatnonzero(group.ravel() == index) for index in np.argsort(first)]
    # A bias that follows the sweep, or only jitters, leaves groups that do not span the sweep.
    spanning = all(np.ptp(swept[rows]) > 0.5 * np.ptp(swept) for rows in groups)
    repeated = swept.size > 1.5 * count_levels(swept)
    are_apart = np.ptp(levels, axis=0).max() > 10 * LEAST_VOLTS
    return groups if spanning and repeated and are_apart else []


def _is_restless(bias: Floats) -> bool:
    """Even with each reading taken twice, an inner loop moves in half of the rows."""
    return bool(np.mean(np.abs(np.diff(bias)) > 2 * LEAST_VOLTS) > 0.4)


def _flybacks(swept: Floats) -> list[int]:
    gaps = np.diff(swept)
    moves, turns = _turns(swept)
    usual = _usual_step(gaps)
    cuts = []
    for before, last in pairwise([-1, *turns, moves.size - 1]):
        if last - before != 1 or abs(gaps[at := moves[last]]) < _LEAST_FLYBACK * usual:
            continue
        # After one wild reading the sweep goes on ahead of where it was.
        falls_back = at == 0 or (swept[at + 1] - swept[at - 1]) * gaps[at] > 0
        stays = at + 2 >= swept.size or (swept[at + 2] - swept[at]) * gaps[at] > 0
        if falls_back and stays:
            cuts.append(int(at) + 1)
    return cuts


def _round_trips(swept: Floats) -> list[int]:
    moves, turns = _turns(swept)
    if turns.size < 2:
        return []
    near = _NEAR_HOME * _usual_step(np.diff(swept))
    home = [turn for turn in turns[1::2] if abs(swept[moves[turn] + 1] - swept[0]) < near]
    # Each side of the cut gets its share of a repeated turning point.
    return [int(moves[turn] + moves[turn + 1] + 3) // 2 for turn in home]
