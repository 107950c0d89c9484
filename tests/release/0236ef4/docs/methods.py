import numpy as np
from vthlab import Curve, extract
from vthlab.extraction import extract_all

vg = np.linspace(0, 2, 101)
overdrive = 0.04 * np.logaddexp(0, (vg - 0.55) / 0.04)
curve = Curve(vg, 1e-5 * overdrive / (1 + 0.2 * overdrive), vd=0.05, width=10e-6, length=10e-6)

result = extract(curve)
print(result, result.notes)
print(extract(curve, "y-function", window=(0.9, 1.8)).params["theta"])
for result in extract_all(curve):
    print(result)

from vthlab.extraction import effective_mobility, predict_current

vg = np.linspace(-2, 20, 89)


def tft(vd):
    source, drain = np.maximum(vg - 0.7, 0), np.maximum(vg - 0.7 - vd, 0)
    return Curve(vg, 4e-9 * (source**2.5 - drain**2.5), vd, width=1e-3, length=1e-3, cox=2e-4)


pair = extract([tft(0.1), tft(25)], "sat-lin-ratio")
print(effective_mobility(pair, vg=15))  # m²/(V s); pass polarity="p" for a p-type device
print(predict_current(pair, vg=15, vd=[1, 5, 20]))  # an output curve, with no further fit
