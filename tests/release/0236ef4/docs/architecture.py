from pymeasure.experiment import FloatParameter
from vthlab.procedures import Hold, LinearSweep, measure


class SoakedSweep(LinearSweep):
    KIND = "soaked"
    soak = FloatParameter("Soak time", "s", minimum=0, default=10.0)

    def planned_steps(self):
        return [Hold({"gate": self.gate_stop}, self.soak), *self.traces()]


print(measure(SoakedSweep(bench_source="sim:nmos", soak=60)).results[0])
