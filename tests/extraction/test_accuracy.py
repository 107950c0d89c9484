"""A quick, seeded part of `benchmarks.accuracy`."""

import pytest

from benchmarks import accuracy


def missed(rows):
    rows = list(rows)
    assert rows
    return [str(row) for row in rows if not row.holds]


@pytest.mark.parametrize("case", accuracy.CASES, ids=lambda case: case.method)
def test_error_and_coverage(case):
    assert not missed(accuracy.single_curves(case, trials=100))


def test_fdsoi(shared):
    assert not missed(accuracy.fdsoi(trials=2))


def test_noise_and_resistors_are_never_ok():
    assert not missed([accuracy.dead_devices(trials=150)])


def test_healthy_sweeps_are_ok():
    assert not missed(accuracy.healthy_devices(trials=20))
