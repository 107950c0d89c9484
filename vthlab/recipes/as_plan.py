"""A recipe as the subsites of a wafer plan."""

import logging
from typing import Any

import tomlkit

from vthlab.procedures import KINDS
from vthlab.procedures.presets import inner_kind
from vthlab.recipes.found_range import OWN_RANGE, SEARCH_SETTINGS
from vthlab.recipes.recipe import Recipe, as_toml
from vthlab.support.writing import numbered_names

log = logging.getLogger(__name__)


def plan_text(recipe: Recipe, plan: str, pins: dict[str, Any] | None = None) -> str:
    """Return a plan whose subsites are the recipe's tests, all on the first device of each die.

    Subsites share no found range, so a test that would take one makes a search of its own.

    Args:
        recipe: The tests.
        plan: The TOML text of a plan. All but its subsites is kept.
        pins: The device's pins by role, on a bench with a switch matrix.
    """
    document = tomlkit.parse(plan)
    document.pop("subsites", None)
    subsites: dict[str, dict[str, Any]] = {}
    search: dict[str, Any] = {}
    for test in recipe.tests:
        name = next(n for n in numbered_names(test.name or test.procedure) if n not in subsites)
        table = {"name": name, "index": 0} | ({"pins": pins} if pins else {})
        table |= {key: value for key, value in as_toml(test).items() if key != "name"}
        kind = KINDS.get(test.procedure)
        known = kind.settings_for(inner_kind(test.procedure, test.sweep)) if kind else {}
        is_open = search and test.sweep.keys().isdisjoint(OWN_RANGE)
        if test.sweep.get("find_range"):
            search = {n: v for n, v in test.sweep.items() if n in ("find_range", *SEARCH_SETTINGS)}
        elif is_open and "find_range" in known:
            table["sweep"] = search | {n: v for n, v in test.sweep.items() if n != "gate_step"}
        elif is_open and "gate_voltages" in known:
            log.warning("Give subsite %r its gate_voltages: a plan hands on no found range.", name)
        subsites[name] = table
    tables = tomlkit.dumps({"subsites": [*subsites.values()]})
    return f"{tomlkit.dumps(document).rstrip()}\n\n{tables}"
