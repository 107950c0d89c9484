"""Imports run one way: between the packages, and between the folders inside each."""

import ast
from functools import cache
from graphlib import TopologicalSorter

import pytest

from tests.test_project import shipped_files

# A folder may import those named beside it, and whatever they may import. Loose modules need no
# entry: what they import counts against each folder that imports them.
LAYERS = {
    "vthlab": {
        "support": [],
        "extraction": ["support"],
        "analysis": ["extraction"],
        "files": ["extraction"],
        "plots": ["analysis"],
        "batch": ["files", "analysis"],
        "instruments": ["support"],
        "mock_instruments": ["support"],
        "bench": ["instruments", "mock_instruments", "files"],
        "procedures": ["bench", "files", "analysis"],
        "wafer": ["procedures", "plots"],
        "run_list": ["procedures"],
        "recipes": ["wafer", "run_list"],
        "report": ["batch", "plots"],
        "gui": ["recipes", "report"],
        "cli": ["gui"],
    },
    "vthlab.extraction": {
        "criteria": [],
        "numerics": ["criteria"],
        "prepare": ["numerics"],
        "fitting": ["prepare"],
        "methods": ["fitting"],
    },
    "vthlab.plots": {"papers": []},
    "vthlab.analysis": {"drift": [], "length": [], "output": []},
    "vthlab.procedures.engine": {"gate_search": []},
    "vthlab.files": {"tables": [], "formats": ["tables"], "interpret": ["tables"], "runs": []},
    "vthlab.instruments": {
        "links": [],
        "smu": ["links"],
        "probers": ["links"],
        "thermal": ["smu"],
        "switches": ["smu"],
    },
    "vthlab.mock_instruments": {
        "physics": [],
        "links": [],
        "smu": ["links", "physics"],
        "switches": ["smu"],
        "probers": ["switches"],
    },
    "vthlab.procedures": {"engine": [], "kinds": ["engine"]},
    "vthlab.wafer": {"storage": [], "reports": ["storage"], "scheduling": ["reports"]},
    "vthlab.gui": {
        "widgets": [],
        "measure": ["widgets"],
        "results": ["widgets"],
        "recipes": ["measure"],
        "wafer": ["recipes", "results"],
    },
}
SOURCES = {
    name.removesuffix(".py").replace("/", "."): path
    for path, name in shipped_files()
    if path.suffix == ".py"
}
PACKAGES = sorted(name.removesuffix(".__init__") for name in SOURCES if name.endswith("__init__"))


@cache
def imports_of(module):
    """The modules of ours that it imports anywhere, also inside functions and for types."""
    found = set()
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{module} has a relative import"
            home = getattr(node, "module", None)
            for name in (f"{home}.{one.name}" if home else one.name for one in node.names):
                meant = (name, f"{name}.__init__", home, f"{home}.__init__")
                found.add(next((one for one in meant if one in SOURCES), None))
    return found - {None}


def imports_between_children(package):
    def child(module):
        return module.removeprefix(f"{package}.").partition(".")[0]

    inside = {module for module in SOURCES if module.startswith(f"{package}.")}
    graph = {child(module): set() for module in inside}
    for module in inside:
        graph[child(module)] |= set(map(child, imports_of(module) & inside)) - {child(module)}
    return graph


def reached_from(start, graph):
    found, waiting = set(), [start]
    while waiting:
        fresh = set(graph[waiting.pop()]) - found
        found |= fresh
        waiting += fresh
    return found


@pytest.mark.parametrize("package", PACKAGES)
def test_there_is_no_import_cycle(package):
    graph = imports_between_children(package)
    assert len([*TopologicalSorter(graph).static_order()]) == len(graph)


@pytest.mark.parametrize("package", PACKAGES)
def test_folders_import_only_the_layers_below_them(package):
    graph, layers = imports_between_children(package), LAYERS.get(package, {})
    folders = {name for name in graph if f"{package}.{name}" in PACKAGES}
    assert folders == layers.keys(), "Give each folder its place in LAYERS."
    wrong = {
        one: (reached_from(one, graph) & folders) - reached_from(one, layers) for one in folders
    }
    assert {one: above for one, above in wrong.items() if above} == {}
