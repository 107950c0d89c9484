from pathlib import Path

from vthlab.wafer import Store, run_plan

Path("plan.toml").write_text("""
version = 2
bench = "sim:nmos"
wafer = { lot = "A1", id = "3", diameter = "100mm", die_size = ["10mm", "10mm"] }
dies = { select = "list", list = [[0, 0], [3, 1]] }
subsites = [{ name = "nmos", procedure = "pair", sweep = { gate_step = 0.1 } }]
""")
assert run_plan("plan.toml", "run").finished

with Store("run") as store:
    for record in store.records():
        linear, saturated = store.curves(record)
        dibl = record.figures["dibl"]
        print(record.site.die, record.bin.label, record.result, dibl.value, dibl.sigma)
