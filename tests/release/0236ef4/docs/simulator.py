from vthlab.bench import open_bench
from vthlab.procedures import make_procedure, measure

with open_bench("sim:nmos") as bench:
    bench.simulation.behaviour.joined_trigger = "lost"
    print(measure(make_procedure("linear", "nmos"), bench).results[0])
