"""CPU time of a live back-gate family with `auto`: 150 curves over 15."""

import sys
import time

from vthlab.procedures import make_procedure, measure

LIMIT = 11


def cpu_seconds(curves: int) -> float:
    biases = [-1.5 * number / curves for number in range(curves)]
    family = make_procedure("back-gate", "nmos", gate_step=0.1, back_gate_voltages=biases)
    began = time.process_time()
    assert len(measure(family).results) == curves
    return time.process_time() - began


def main() -> int:
    cpu_seconds(3)  # Imports are not timed.
    # Both sides take about as long, so that a busy machine slows them alike.
    rounds = [(sum(cpu_seconds(15) for _ in range(10)) / 10, cpu_seconds(150)) for _ in range(3)]
    few, many = map(min, zip(*rounds, strict=True))
    print(f"15 curves {few:.2f} s, 150 curves {many:.2f} s: {many / few:.1f} × (limit {LIMIT})")
    return int(many / few > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
