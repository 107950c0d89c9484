"""Whether a subsite's procedure can give a figure at all, so that a limit on it makes sense."""

from vthlab.extraction import METHODS
from vthlab.figures import figure_named
from vthlab.procedures import Sweep
from vthlab.procedures.steps import TEMPERATURE, Hold, Trace
from vthlab.wafer.plan import Plan
from vthlab.wafer.relatives import length_groups
from vthlab.wafer.subsite import DeviceTest

_OF_ANY_CURVE = ("on_current", "gate_current_max")
#: An adaptive sweep steps over the off state.
_NEED_A_FULL_SWEEP = (
    *("subthreshold_swing", "on_off_ratio", "off_current", "window_swing", "trap_density"),
    *("subthreshold_swing_saturation", "on_off_ratio_saturation", "off_current_saturation"),
)
_NEED_A_SETTING = {
    "trap_density": "cox",
    "carrier_density": "cox",
    "current_per_width": "width",
    "on_resistance_width": "width",
}
#: The parameters of fitted laws, and the methods that fit them.
FITTED_BY = {
    "m": ("h-function",),
    "gamma": ("sat-lin-ratio",),
    "alpha": ("resistance-ratio", "sat-lin-ratio"),
    "theta": ("y-function",),
}


def lacking(name: str, plan: Plan | None, test: DeviceTest, procedure: Sweep) -> str | None:
    """Return what the test must have, and has not, to give that figure. A recipe has no plan."""
    method, source = procedure.extraction()[0], figure_named(name).source
    if name in _NEED_A_SETTING and not getattr(procedure, _NEED_A_SETTING[name]):
        return f"the setting {_NEED_A_SETTING[name]}"
    if method is None:
        gives = name in _OF_ANY_CURVE or source == "output"
        return None if gives else "a procedure that sweeps the gate"
    if source == "output":
        return 'procedure = "output"'
    if name in FITTED_BY and method not in ("auto", *FITTED_BY[name]):
        return " or ".join(f'method = "{one}"' for one in FITTED_BY[name])
    return _lacking_for_transfer(name, plan, test, procedure)


def _lacking_for_transfer(
    name: str, plan: Plan | None, test: DeviceTest, procedure: Sweep
) -> str | None:
    if name == "hysteresis" and not getattr(procedure, "dual", True):
        return "dual = true in the sweep table"
    if name in _NEED_A_FULL_SWEEP and getattr(procedure, "adaptive", False):
        return "adaptive = false"
    if name in ("mobility_linear", "mobility_saturation"):
        return _lacking_for_mobility(name.removeprefix("mobility_"), procedure)
    source = figure_named(name).source
    if source == "pair" and not procedure.measures_pairs:
        return 'procedure = "pair"'
    if source == "temperature":
        span = procedure.envelope().get(TEMPERATURE)
        several = (plan and len(plan.temperatures) > 1) or (span and span.low < span.high)
        return None if several else "two or more temperatures"
    if source == "length" and not (
        plan and any(group[-1] is test for group in length_groups(plan))
    ):
        return "to stand in the last of three or more subsites that differ only in length"
    return _lacking_for_series(name, source, procedure)


def _lacking_for_mobility(regime: str, procedure: Sweep) -> str | None:
    other_regime = ("saturation",) if regime == "linear" else ("linear", "back-gate")
    if procedure.inner_kind in other_regime:
        return f'procedure = "{regime}"'
    if not (procedure.width and procedure.length and procedure.cox):
        return "width, length and, in the sweep table, cox"
    return None


def _lacking_for_series(name: str, source: str, procedure: Sweep) -> str | None:
    steps = procedure.planned_steps()
    traces = [step for step in steps if isinstance(step, Trace)]
    if not traces:  # It chooses its curves as it goes.
        return None
    if source == "drift" and not any(isinstance(step, Hold) for step in steps):
        return 'procedure = "stress"'
    if source == "dibl" and len({trace.fixed.get("drain") for trace in traces}) < 2:
        return 'procedure = "pair"'
    if source not in ("body-effect", "back-gate"):
        return None
    if len({trace.fixed.get("back_gate") for trace in traces}) < 2:
        return 'procedure = "back-gate"'
    t_ox, t_box = (getattr(procedure, oxide, None) for oxide in ("t_ox", "t_box"))
    method = METHODS.get(procedure.extraction()[0] or "")
    insulated = t_ox or t_box or (method and method.for_soi)
    if source == "body-effect":
        return "a bulk device, with no t_ox, t_box or method for SOI" if insulated else None
    if not (t_ox if name.startswith("film_thickness") else insulated):
        return "t_ox and t_box in the sweep table"
    return None
