"""Cuts a long table into its sweeps. A sweep there and back stays one curve."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats

Rows = NDArray[np.intp]

# A bias that is only ramped to its level takes fewer.
_FEWEST_STEPS = 8
#: This share of a sweep's steps are alike; the rest may be turns and jumps back.
MOST_STEPS = 0.6
#: Volts. A bias below this is none, and neither is a change.
LEAST_VOLTS = 1e-3
# Shares: of a step, by which the next may differ; and of a held voltage, by which it may scatter.
_STEP_ERROR = 0.02
_MOST_JITTER = 0.01


def is_sweep(values: Floats) -> bool:
    """Whether the numbers were programmed: they rise or fall in steps that are mostly equal."""
    return evenness(values) > MOST_STEPS


def evenness(values: Floats) -> float:
    """Return the share of the steps that equal the one before; 0 if the numbers keep turning."""
    gaps = _gaps(values)
    if gaps.size < 2 or _keeps_turning(gaps):
        return 0.0
    return float(np.mean(np.isclose(np.abs(gaps[1:]), np.abs(gaps[:-1]), _STEP_ERROR, 0)))


def _gaps(values: Floats) -> Floats:
    gaps = np.diff(values[np.isfinite(values)])
    return gaps[gaps != 0]


def _keeps_turning(gaps: Floats) -> bool:
    return bool(np.mean(np.sign(gaps[1:]) == np.sign(gaps[:-1])) < MOST_STEPS)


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
    is_steady = np.abs(travelled - steady).max() < 0.02 * travelled[-1]
    return bool(is_steady and travelled.size >= 0.8 * sizes.size)


def moving_share(values: Floats, least: float = 1e-3) -> float:
    """Return the share of the rows in which a voltage changes by more than `least`."""
    gaps = np.abs(values[1:] - values[:-1])
    return int(np.count_nonzero(gaps > least)) / max(int(np.count_nonzero(gaps >= 0)), 1)


def rows_of_sweeps(voltage: Floats, held: Floats) -> Rows:
    """Return the rows in which `voltage` takes many steps on end, while `held` stays."""
    is_held = np.abs(np.diff(held)) <= 1e-3 + 1e-3 * np.abs(held[1:])
    moves = np.abs(np.diff(voltage)) > 1e-3
    edges = np.flatnonzero(np.diff(is_held, prepend=False, append=False))
    runs = [
        np.arange(start + steps[0], start + steps[-1] + 2)
        for start, stop in edges.reshape(-1, 2)
        if stop - start >= _FEWEST_STEPS
        if (steps := np.flatnonzero(moves[start:stop])).size >= _FEWEST_STEPS
    ]
    return np.concatenate([np.empty(0, np.intp), *runs])


def count_levels(values: Floats) -> int:
    """How many different values there are, taking readings close together as one."""
    known = np.sort(values[np.isfinite(values)])
    if known.size == 0:
        return 0
    tolerance = max(1e-4, 1e-4 * max(-float(known[0]), float(known[-1])))
    levels = np.round((known - known[0]) / (5 * tolerance))
    return 1 + int(np.count_nonzero(levels[1:] != levels[:-1]))


def split_sweeps(gate: Floats, biases: Sequence[Floats], tags: Sequence[Floats]) -> list[Rows]:
    """The rows of each sweep.

    A sweep ends where a bias steps, where the gate flies back, and after each trip there and back.
    For output curves, the drain takes the place of `gate`.
    `tags` are the other columns, which end a sweep only if they change nowhere but at its turns.
    """
    rows = np.arange(gate.size)
    biases = [bias for bias in biases if (bias != bias[0]).any()]
    if not biases and _runs_one_way(gate):
        return [rows]
    if groups := _interleaved(gate, biases):
        return [group[part] for group in groups for part in split_sweeps(gate[group], [], [])]
    moves, turns = _turns(gate)
    if turns.size > 0.35 * moves.size > 2:
        return [rows[np.argsort(gate, kind="stable")]]
    cut = _changes_at_turns(tags, moves, turns, gate.size)
    for bias in biases:
        cut |= _steps(bias)
    return _cut_at_returns(np.split(rows, np.flatnonzero(cut) + 1), gate)


def _cut_at_returns(parts: list[Rows], gate: Floats) -> list[Rows]:
    for find_cuts in (_flybacks, _round_trips):
        parts = [piece for part in parts for piece in _pieces(part, gate[part], find_cuts)]
    return parts


def _runs_one_way(gate: Floats) -> bool:
    gaps = gate[1:] - gate[:-1]
    return bool((gaps > 0).all() or (gaps < 0).all())


def _pieces(rows: Rows, gate: Floats, find_cuts: Callable[[Floats], list[int]]) -> list[Rows]:
    return [rows] if _runs_one_way(gate) else np.split(rows, find_cuts(gate))


def _changes_at_turns(
    tags: Sequence[Floats], moves: Rows, turns: Rows, size: int
) -> NDArray[np.bool_]:
    at_turn, cut = np.zeros((2, max(size - 1, 0)), bool)
    for turn in turns if tags else ():
        at_turn[moves[turn] : moves[turn + 1] + 1] = True
    for tag in tags:
        changes = np.abs(np.diff(tag))
        cut |= at_turn & (changes > 20 * np.max(changes[~at_turn], initial=0))
    return cut


def _turns(gate: Floats) -> tuple[Rows, Rows]:
    """The gaps across which the gate moves, and those moves after which it changes direction."""
    gaps = np.diff(gate)
    moves = np.flatnonzero(np.abs(gaps) > 0.2 * _usual_step(gaps))
    return moves, np.flatnonzero(np.diff(np.sign(gaps[moves])))


def _usual_step(gaps: Floats) -> float:
    sizes = np.sort(np.abs(gaps[gaps != 0]))
    # Readings repeated at one level differ by noise, which must not count as a step.
    sizes = sizes[sizes > 0.02 * sizes[int(0.9 * sizes.size)]] if sizes.size else sizes
    return float(sizes[sizes.size // 2]) if sizes.size else 0.0


def _steps(bias: Floats) -> NDArray[np.bool_]:
    """True at each sharp change between steady stretches; drift, droop and spikes are none."""
    changes: Floats = np.nan_to_num(np.abs(np.diff(bias)))
    padded = np.pad(changes, 2)
    around = np.max([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    least: Floats = np.maximum(10 * around, 0.005 * np.abs(bias[1:])).clip(1.5e-3)
    return least < changes


def _interleaved(gate: Floats, biases: Sequence[Floats]) -> list[Rows]:
    """The rows of each bias, if the bias changes from row to row and the gate is the outer loop."""
    restless = [bias for bias in biases if np.mean(np.abs(np.diff(bias)) > 2e-3) > 0.4]
    if not restless:
        return []
    levels = np.nan_to_num(np.round(np.array(biases).T, 3))
    _, first, group = np.unique(levels, axis=0, return_index=True, return_inverse=True)
    if not 1 < first.size <= min(count_levels(gate), gate.size / 5):
        return []
    groups = [np.flatnonzero(group.ravel() == index) for index in np.argsort(first)]
    # A bias that follows the gate, or only jitters, leaves groups that do not span the sweep.
    spanning = all(np.ptp(gate[rows]) > 0.5 * np.ptp(gate) for rows in groups)
    repeated = gate.size > 1.5 * count_levels(gate)
    return groups if spanning and repeated and np.ptp(levels, axis=0).max() > 0.01 else []


def _flybacks(gate: Floats) -> list[int]:
    gaps = np.diff(gate)
    moves, turns = _turns(gate)
    usual = _usual_step(gaps)
    cuts = []
    for before, last in pairwise([-1, *turns, moves.size - 1]):
        if last - before != 1 or abs(gaps[at := moves[last]]) < 1.9 * usual:
            continue
        # After one wild reading the sweep goes on ahead of where it was.
        falls_back = at == 0 or (gate[at + 1] - gate[at - 1]) * gaps[at] > 0
        stays = at + 2 >= gate.size or (gate[at + 2] - gate[at]) * gaps[at] > 0
        if falls_back and stays:
            cuts.append(int(at) + 1)
    return cuts


def _round_trips(gate: Floats) -> list[int]:
    moves, turns = _turns(gate)
    if turns.size < 2:
        return []
    near = 1.5 * _usual_step(np.diff(gate))
    home = [turn for turn in turns[1::2] if abs(gate[moves[turn] + 1] - gate[0]) < near]
    # Each side of the cut gets its share of a repeated turning point.
    return [int(moves[turn] + moves[turn + 1] + 3) // 2 for turn in home]
