"""The writes and reads that a point of a transfer sweep costs on each model, and its bench time.

Two sweeps of the simulated `nmos` differ only in their step, so set-up and ramps cancel.
"""

import sys

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.procedures import make_procedure, measure

#: The most that a point may take. A 236 is there for comparison.
LIMITS = {"keithley2600": 3, "keithley2400": 8, "keithley2450": 8, "keithley236": None}


def cost(model: str, step: float) -> tuple[int, int, float]:
    """Return the points, the bus transactions and the simulated seconds of one sweep."""
    gate = {"model": model, "address": "GPIB0::20::INSTR"}
    drain = gate | {"address": "GPIB0::21::INSTR"}
    if model == "keithley2600":
        gate, drain = gate | {"channel": "a"}, gate | {"channel": "b"}
    config = BenchConfig.model_validate({"gate": gate, "drain": drain, "simulation": {}})
    with Bench(config) as bench:
        outcome = measure(make_procedure("linear", gate_step=step, method="max-gm"), bench)
        return outcome.points, bench.simulation.bus.transactions, bench.clock.now()


def main() -> int:
    missed = False
    for model, limit in LIMITS.items():
        points, transactions, seconds = (
            many - few for many, few in zip(cost(model, 0.01), cost(model, 0.02), strict=True)
        )
        each = transactions / points
        missed |= limit is not None and each > limit
        print(f"{model:13}{each:5.1f} (limit {limit}){1000 * seconds / points:6.0f} ms a point")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
