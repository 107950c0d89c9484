import numpy as np
from vthlab import Curve, extract

vg = np.linspace(0, 2, 101)
overdrive = 0.05 * np.logaddexp(0, (vg - 0.5) / 0.05)
curve = Curve(vg, 1e-4 * overdrive / (1 + 0.2 * overdrive), vd=0.05)

result = extract(curve)
print(result)
assert result.status == "ok"
print(extract(curve, "constant-current", current="100nA").vth)

from vthlab import evaluate

curves = [
    Curve(vg - 0.001 * rise, curve.id, "50mV", temperature=300 + rise) for rise in (0, 25, 50)
]
found = evaluate(curves, "constant-current", current="100nA")
print(found.series[0])
print(found.to_frame()[["temperature", "vth", "sigma"]])
found.save("results.xlsx")

from matplotlib.figure import Figure
from vthlab.plots import draw_series, save_figure

figure = Figure(layout="constrained")  # or figure, (left, right) = plt.subplots(1, 2)
left, right = figure.subplots(1, 2)
found.plot(left, log=True, labels=["cool", "warm", "hot"])
draw_series(found.series[0], right)
save_figure(figure, "figure.pdf", size="17x7cm")

from vthlab import analyze_temperature, read
from vthlab.procedures import TemperatureSweep, measure

sweep = TemperatureSweep(bench_source="sim:nmos", temperatures=[300, 325, 350], gate_step=0.05)
outcome = measure(sweep, out="runs")
print(outcome.status, outcome.results[0])

series = analyze_temperature(read(outcome.files[0]), method="max-gm")
print(series.slope, series.slope_sigma)

from vthlab import analyze_back_gate
from vthlab.bench import open_bench
from vthlab.procedures import make_procedure

with open_bench("sim:fdsoi") as bench:
    # The second argument takes that simulated device's settings as the defaults.
    curves = measure(make_procedure("back-gate", "fdsoi", gate_step=0.1), bench).curves
print(analyze_back_gate(curves, t_ox=31e-9, t_box=400e-9))

import time

from pymeasure.experiment import Results, Worker
from vthlab.procedures import LinearSweep
from vthlab.stopping import stop_on_signals

procedure = LinearSweep(bench_source="sim:pmos", polarity="p")
worker = Worker(Results(procedure, "mine.csv"))
with stop_on_signals() as stopped:  # Otherwise SIGTERM would skip the ramp to zero.
    worker.start()
    while worker.is_alive():  # PyMeasure's `join` would abort the run.
        time.sleep(0.05)
        if stopped():
            worker.stop()
print(procedure.outcome.results[0])

from vthlab.instruments import Keithley236
from vthlab.mock_instruments import SimulatedBench, make_device

sim = SimulatedBench(make_device("hemt"))
with Keithley236("GPIB0::17::INSTR", visa_library=sim.visa, clock=sim.clock) as smu:
    smu.apply_voltage(compliance=0.01, source_range=1.1)
    smu.integration_time = 0.02
    smu.source_enabled = True
    print(smu.measure(0.05).measured, smu.errors, smu.warnings)

    smu.linear_sweep(0, 1, 0.25, delay=0.01)
    print([point.measured for point in smu.run_sweep()])
