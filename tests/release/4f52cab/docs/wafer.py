from pathlib import Path

from vthlab.wafer import Store, run_plan

Path("plan.toml").write_text("""
version = 1
bench = "sim:nmos"
wafer = { lot = "A1", id = "3", diameter = "100mm", die_size = ["10mm", "10mm"] }
dies = { select = "list", list = [[0, 0], [3, 1]] }
subsites = [{ name = "nmos", adaptive = true }]
""")
assert run_plan("plan.toml", "run").finished

with Store("run") as store:
    for record in store.records():
        (curve,) = store.curves(record)
        print(record.site.die, record.bin.label, record.result, len(curve.vg))
