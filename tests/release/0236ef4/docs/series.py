import numpy as np
from vthlab import Curve, analyze_temperature
from vthlab.analysis import analyze_series
from vthlab.plots import plot_series

vg = np.linspace(0, 2, 101)


def measured(kelvin):
    overdrive = 0.04 * np.logaddexp(0, (vg - 0.85 + 1e-3 * kelvin) / 0.04)
    return Curve(vg, 1e-5 * overdrive / (1 + 0.2 * overdrive), vd=0.05, temperature=kelvin)


curves = [measured(kelvin) for kelvin in (250, 300, 350)]
series = analyze_temperature(curves, method="max-gm")
print(series.slope, series.slope_sigma)
plot_series(series, "temperature.png")
print(*analyze_series(curves))

from vthlab.analysis import analyze_length


def device(length):  # 10 µm wide, with 3,000 Ω·µm in its two contacts
    overdrive = 0.04 * np.logaddexp(0, (vg - 0.525) / 0.04)
    ohms = 300 + length / (10e-6 * 0.03 * 3e-3 * overdrive)
    return Curve(vg, 0.05 / ohms, vd=0.05, width=10e-6, length=length, cox=3e-3)


lengths = analyze_length([device(microns * 1e-6) for microns in (0.5, 1, 2, 4, 8)])
print(lengths)
print(lengths.contact_resistance * 1e6, "Ω·µm")
