"""Write down what a release offers and stores. Run it once, with that release installed:

python -m tests.release.pin CHECKOUT tests/release/COMMIT
"""

import contextlib
import json
import re
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

from tests.release import surface
from vthlab import read
from vthlab.procedures import make_procedure, measure
from vthlab.wafer import Store, run_plan

RUNS = {
    "linear": ("nmos", {"gate_step": 0.05, "dual": True, "sample": "die 7"}),
    "linear-adaptive": ("pmos", {"adaptive": True}),
    "saturation": ("a-si", {"gate_step": 1}),
    "pair": ("tft", {"gate_step": 0.5}),
    "output": ("nmos", {"gate_voltages": "1, 1.5", "drain_step": 0.2}),
    "back-gate": ("nmos", {"gate_step": 0.08, "back_gate_voltages": "0, -0.5, -1"}),
    "temperature": ("nmos", {"gate_step": 0.08, "temperatures": "300, 330"}),
    "stress": ("nmos", {"gate_step": 0.08, "stress_time": 10, "recovery_time": 0}),
}
PLAN = """\
version = 1
bench = "bench.toml"
temperatures = ["25C", "85C"]
wafer = { lot = "A1", id = "3", diameter = "100mm", die_size = ["10mm", "10mm"] }
dies = { select = "list", list = [[0, 0], [3, 1], [-2, 2]] }

[[subsites]]
name = "linear"
width = "10um"
length = "1um"
sweep = { gate_step = 0.08 }
limits = { vth = { min = 0.4, max = 0.52 } }

[[subsites]]
name = "pair"
procedure = "pair"
method = "max-gm"
sweep = { gate_step = 0.08 }
"""
CHOICES = {"method": "y-function", "fit_ranges": {1: (0.9, 1.7)}, "conditions": {"cox": 4e-3}}


def curve_facts(curve):
    names = ("fixed_vd", "vb", "temperature", "width", "length", "cox", "polarity")
    sums = {"points": curve.vg.size, "vg": curve.vg.sum(), "id": curve.id.sum()}
    return {name: getattr(curve, name) for name in names} | sums


def store_facts(folder):
    with Store(folder) as store:
        sites = [
            {
                "site": list(record.site),
                "measurement": list(record.measurement),
                "bin": int(record.bin),
                "result": record.result.as_dict(),
                "curves": [curve_facts(curve) for curve in store.curves(record)],
            }
            for record in store.records()
        ]
        return {"planned": store.planned, "extractions": len(store.extractions()), "sites": sites}


def write_json(path, content):
    Path(path).write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def pin_examples(checkout):
    shutil.copytree(checkout / "examples", "examples", ignore=shutil.ignore_patterns("__*"))
    Path("docs").mkdir()
    for page in checkout.glob("docs/**/*.md"):
        if code := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
            Path("docs", f"{page.stem}.py").write_text("\n".join(code), "utf-8")


def pin_runs():
    for name, (device, settings) in RUNS.items():
        procedure = make_procedure(name.removesuffix("-adaptive"), device, **settings)
        for path in measure(procedure, out="runs").files:
            path.rename(path.with_stem(name))
    return {name: [curve_facts(curve) for curve in read(f"runs/{name}.csv")] for name in RUNS}


def pin_choices():
    from vthlab.gui.results.choices import Choices, keep_choices

    Path("chosen").mkdir()
    keep_choices(Path(shutil.copy("runs/linear.csv", "chosen")), Choices(**CHOICES))


def pin_wafers():
    vthlab = [sys.executable, "-m", "vthlab"]
    subprocess.run([*vthlab, "init", "init-sim", "--sim"], check=True)
    subprocess.run([*vthlab, "init", "init-real"], check=True)
    shutil.copy("init-sim/bench.toml", ".")
    Path("plan.toml").write_text(PLAN)
    run_plan("plan.toml", "finished")
    subprocess.run([*vthlab, "wafer", "extract", "finished", "--method", "y-function"], check=True)
    sites = []
    run_plan(
        "plan.toml", "half", on_site=lambda *_: sites.append(1), should_stop=lambda: len(sites) > 4
    )
    subprocess.run([*vthlab, "init", "init-card", "--sim", "--card"], check=True)
    sites.clear()
    run_plan(
        "init-card/plan.toml",
        "card",
        on_site=lambda *_: sites.append(1),
        should_stop=lambda: len(sites) > 7,
    )
    for folder in ("finished", "half", "card"):
        forget_this_folder(Path(folder))
    return {folder: store_facts(folder) for folder in ("finished", "half", "card")}


def forget_this_folder(folder):
    """A store keeps the bench file's whole path, which belongs to one computer."""
    with contextlib.closing(sqlite3.connect(folder / "wafer.sqlite", isolation_level=None)) as db:
        db.execute("UPDATE meta SET value = replace(value, ?, '')", (f"{Path.cwd()}/",))
        db.execute("VACUUM")
    for path in folder.iterdir():
        if path.name != "wafer.sqlite":
            path.unlink()


if __name__ == "__main__":
    checkout, out = (Path(argument).resolve() for argument in sys.argv[1:])
    out.mkdir()
    with contextlib.chdir(out):
        names = {name: surface.describe(surface.look_up(name)) for name in surface.public_names()}
        write_json(
            "surface.json",
            {"names": names, "commands": surface.commands(), "methods": surface.method_options()},
        )
        pin_examples(checkout)
        write_json("stored.json", {"runs": pin_runs(), "wafers": pin_wafers()})
        pin_choices()
