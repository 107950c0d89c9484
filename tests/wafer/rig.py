"""Small plans, and runs of them on a stage that a test can inspect and spoil."""

import contextlib
import dataclasses
import re
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from vthlab.bench import open_bench
from vthlab.bench.bench_file import bench_template
from vthlab.wafer import Plan, Store, run_plan
from vthlab.wafer.station import open_prober, simulated_stage
from vthlab.wafer.storage.runs import find_runs

PLAN = """
version = 1
{top}
[wafer]
lot = '{lot}'
id = "W7"
diameter = "100mm"
die_size = ["10mm", "8mm"]
{wafer}
[dies]
{dies}
[run]
{run}
[[subsites]]
name = "long"
width = "10um"
length = "1um"
method = "{method}"
sweep = {{ gate_start = 0.1, gate_stop = 1.1, gate_step = {step} }}
limits = {{ vth = {{ min = 0.4, max = 0.7 }} }}
{more}
"""
THREE = [(0, 0), (1, 0), (-2, 3)]
COARSE = "sweep.gate_start = 0.1\nsweep.gate_stop = 1.5\nsweep.gate_step = 0.05"
PAIR = f'name = "n"\nprocedure = "pair"\nmethod = "max-gm"\n{COARSE}'
SECOND_SUBSITE = """
[[subsites]]
name = "short"
method = "constant-current"
method_options = { current = 1e-6 }
sweep = { gate_start = 0.1, gate_stop = 1.1, gate_step = 0.04 }
"""


def plan_text(dies=THREE, **parts):
    if not isinstance(dies, str):
        dies = f'select = "list"\nlist = {[list(die) for die in dies]}'
    defaults = {"top": "", "lot": "L1", "wafer": "", "run": "", "method": "max-gm", "more": ""}
    return PLAN.format(dies=dies, **defaults | {"step": 0.04} | parts)


def make_plan(dies=THREE, **parts):
    return Plan.model_validate(tomllib.loads(plan_text(dies, **parts)))


def bench_text(model="sentio", address="GPIB0::13::INSTR"):
    """The thermal chuck is the prober's own, unless the station is manual."""
    text = bench_template(sim=True)
    if model != "manual":
        controller = r'^model = "lakeshore33x".*?^address = .*?$'
        text = re.sub(controller, 'model = "prober"', text, flags=re.M | re.S)
    return f'{text}\n[prober]\nmodel = "{model}"\naddress = "{address}"\n'


def write_files(folder, model="sentio", **parts):
    (folder / "bench.toml").write_text(bench_text(model), encoding="utf-8")
    (folder / "plan.toml").write_text(plan_text(**parts), encoding="utf-8")
    return folder / "plan.toml"


@contextlib.contextmanager
def station(folder, plan, model="sentio", address="GPIB0::13::INSTR", device="nmos", **wafer):
    """The wafer is flawless unless `wafer` says otherwise. A breach of the order of moves fails."""
    text = bench_text(model, address).replace('device = "nmos"', f'device = "{device}"')
    (folder / "bench.toml").write_text(text, encoding="utf-8")
    with open_bench(folder / "bench.toml") as bench:
        stage = simulated_stage(bench, plan)
        flawless = {"dead_share": 0, "poor_contact_share": 0}
        stage.wafer = dataclasses.replace(stage.wafer, **flawless | wafer)
        with open_prober(bench, plan, stage=stage) as prober:

            def run(out="run", plan=plan, **options):
                return run_plan(plan, folder / out, bench=bench, prober=prober, **options)

            yield SimpleNamespace(run=run, stage=stage, bench=bench)
        assert stage.breaches == []


def plan_of(*subsites, dies=THREE[:1], top="", wafer="W7"):
    """A plan with only these subsites, each given as the text of its table."""
    text = plan_text(dies, top=top).replace("version = 1", "version = 2").replace("W7", wafer)
    tables = "".join(f"[[subsites]]\n{table}\n" for table in subsites)
    return Plan.model_validate(tomllib.loads(text.partition("[[subsites]]")[0] + tables))


def runs_in(*folders):
    return find_runs(folders).runs


def records(folder, extraction=1):
    with Store(folder) as store:
        return list(store.records(extraction))


def assert_filed_rightly(found, stage, dies=THREE):
    """Each result must match the tangent at peak gm of the device that lies at its die."""
    assert [record.site.die for record in found] == list(dies)
    for record in found:
        device = stage.wafer.device(record.site.die)
        vg = np.linspace(0, 1.4, 281)
        gm = np.gradient(current := np.array([device.drain_current(v, 0.05) for v in vg]), vg)
        tangent = (vg - current / gm)[gm.argmax()] - 0.025
        assert record.result.vth == pytest.approx(tangent, abs=0.008)
