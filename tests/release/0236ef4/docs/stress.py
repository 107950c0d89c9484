import numpy as np

from vthlab import Curve
from vthlab.analysis import analyze_drift

noise = np.random.default_rng(1)


def current(vg, seconds):
    overdrive = vg - 0.5 - 0.01 * seconds**0.25
    exact = 2e-6 * np.logaddexp(0, overdrive / 0.04)
    return exact * noise.normal(1, 1e-3, exact.shape)


vg = np.linspace(0, 1.5, 76)
curves = [Curve(vg, current(vg, t), vd=0.05, stress_time=t) for t in (0, 1, 10, 100, 1e3, 1e4)]

drift = analyze_drift(curves, method="max-gm", law="power")
print(drift)
print(drift.shift, drift.shift_sigma)
time, low, high = drift.time_to("200mV")
print(drift.describe_time_to("200mV"))

from vthlab.analysis import readouts_at

fresh = curves[0]  # From a file: fresh = vthlab.read("fresh.csv")[0]
times = np.geomspace(1, 1e4, 20)  # times, currents = np.loadtxt("stress.txt", unpack=True)
currents = current(0.9, times)
rest_times, rest_currents = [1, 10, 100], current(0.9, np.array([8000, 4000, 1000]))

stress = readouts_at(fresh, "0.9V", times, currents)
recovery = readouts_at(fresh, "0.9V", rest_times, rest_currents, after_stress=times[-1])
print(analyze_drift([fresh, *stress, *recovery]))
