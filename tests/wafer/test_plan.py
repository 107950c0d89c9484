import itertools
import math

import pytest

from tests.wafer.rig import SECOND_SUBSITE, make_plan, plan_of, plan_text, write_files
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import InputError
from vthlab.wafer import Plan, load_plan
from vthlab.wafer.checks import check_plan, plan_warnings
from vthlab.wafer.plan import Wafer


def test_whole_dies_by_hand():
    # Corners at (15, 5) mm lie 15.8 mm out, and those at (15, 15) mm 21.2 mm.
    wafer = Wafer(lot="L", id="1", diameter="40mm", die_size=["10mm", "10mm"], edge_exclusion="2mm")
    assert list(wafer.whole_dies()) == [(0, -1), (-1, 0), (0, 0), (1, 0), (0, 1)]
    on_a_corner = wafer.model_copy(update={"centre": (10.5, 10.5)})
    assert list(on_a_corner.whole_dies()) == [(10, 10), (11, 10), (11, 11), (10, 11)]


def test_the_route_covers_the_wafer_in_short_steps():
    route = make_plan('select = "all"').route()
    inside = {
        (x, y)
        for x, y in itertools.product(range(-9, 10), repeat=2)
        if all(math.hypot(10 * x + a, 8 * y + b) <= 47 for a in (-5, 5) for b in (-4, 4))
    }
    assert sorted(route) == sorted(inside)
    assert max(math.dist(a, b) for a, b in itertools.pairwise(route)) < 2.5


def test_axes_decide_where_a_die_lies():
    wafer = make_plan(wafer='x_axis = "left"\ny_axis = "down"\ncentre = [1, 1]').wafer
    assert wafer.offset((3, 2)) == pytest.approx((-0.02, -0.008))


def test_a_sample_is_seeded_and_follows_the_route():
    everything = make_plan('select = "all"').route()
    first, again, other = (
        make_plan(f'select = "sample"\ncount = 9\nseed = {seed}').route() for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first == [die for die in everything if die in first]
    assert len(first) == 9


def test_units_and_subsite_numbers():
    plan = make_plan(top='temperatures = ["85C", 300]', more=SECOND_SUBSITE)
    assert plan.temperatures == (358.15, 300)
    assert [(s.index, s.width) for s in plan.subsites] == [(0, 10e-6), (1, None)]
    assert plan.site_count() == 12


def test_options_and_limits_carry_their_own_units():
    plan = make_plan(
        run='temperature_band = "1C"',
        more="""[[subsites]]
        name = "b"
        method_options = { current = "100nA", window = ["400mV", 0.9] }
        limits = { gm_max = { min = "50uS" }, subthreshold_swing = { max = "90mV/dec" } }
        """,
    )
    options, limits = plan.subsites[1].method_options, plan.subsites[1].limits
    assert (plan.run.temperature_band, options) == (1, {"current": 1e-7, "window": (0.4, 0.9)})
    assert (limits["gm_max"].min, limits["subthreshold_swing"].max) == (50e-6, 0.09)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"run": "end_temperature = 25"}, r"run\.end_temperature: .*write 25C"),
        ({"more": '[[subsites]]\nname = "b"\nsweep.temperature = 300'}, "in place of the chuck's"),
        ({"more": '[[subsites]]\nname = "b"\nprocedure = "temperature"'}, "so does the plan"),
    ],
)
def test_a_temperature_that_would_mislead_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        check_plan(make_plan(top='temperatures = ["85C"]', **parts), load_bench_file("sim:nmos"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 3", "version"),
        ("version = 1", "version = 1\ntemperatures = [25]", "write 25C"),
        ("version = 1", 'version = 1\ntemperatures = ["25C", 298.15]', "given twice"),
        ('"100mm"', "100", "Give the unit"),
        ('"100mm"', '"100V"', "wafer.diameter"),
        ('"100mm"', "true", "wafer.diameter"),
        ('"100mm"', "nan", "wafer.diameter"),
        ('"8mm"', '"1nm"', "more dies than"),
        ("die_size", "die_sise", "did you mean die_size"),
        ("[-2, 3]", "[20, 3]", "off the wafer"),
        ("[-2, 3]", "[0, 0]", "twice"),
        ("[-2, 3]", f"[{10**400}, 0]", "dies.list"),
        ('select = "list"', 'select = "all"', "go together"),
        ("min = 0.4", "min = 0.9", "min is above max"),
        ("vth = {", "vht = {", "vht"),
        ('"max-gm"', '"maxgm"', "max-gm"),
        ('"max-gm"', '"sat-lin-ratio"', "pair"),
        ("gate_stop = 1.1", "gate_stop = 50", "gate.max_voltage"),
        ("gate_stop", "gate_sotp", "Did you mean gate_stop"),
        ('width = "10um"', "width = 10", "10um"),
        ("gate_stop", "device", "no setting 'device'"),
        ("gate_stop", "method", "does not belong"),
        ("gate_stop = 1.1", "gate_stop = [1, 2]", "gate_stop: '1, 2' is not a value in V"),
        ("gate_stop = 1.1", "gate_stop = { a = 1 }", "gate_stop takes a value or a list"),
        ("vth = {", "dibl = {", 'needs procedure = "pair"'),
        ("vth = {", "vth_saturation = {", 'needs procedure = "pair"'),
        ("vth = {", "body_factor = {", 'needs procedure = "back-gate"'),
        ("vth = { min = 0.4, max = 0.7", "dvth_dt = { min = 0", "two or more temperatures"),
        ("vth = {", "roll_off = {", "differ only in length"),
        ("vth = {", "film_thickness = {", '"0.4nm"'),
        ("limits =", "limits_at.85C =", "358.15 K is not one of the plan's temperatures"),
        ("limits =", "pins = { gate = 3, drain = 4 }\nlimits =", "need a switch matrix"),
        ("limits =", "pins = { gate = 3, drain = [3] }\nlimits =", "both gate and drain"),
        ("limits =", "pins = { gat = 3, drain = 4 }\nlimits =", "did you mean gate"),
        ("limits =", 'procedure = "output"\nlimits =', "no setting"),
        ('["10mm", "8mm"]', '"10mm"', "die_size: should be a list in square brackets"),
        ("vth = {", "hysteresis = {", "needs dual = true"),
        ("vth = {", "mobility_saturation = {", 'needs procedure = "saturation"'),
        ("limits = { vth", "adaptive = true\nlimits = { on_off_ratio", "needs adaptive = false"),
        ("} }", '}, gm_max = { min = "5mV" } }', "not a value in S"),
        ("} }", "}, subthreshold_swing = { max = 90 } }", '"90mV/dec"'),
        ("[[subsites]]", "[subsites]", r"\[\[subsites\]\]"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    path = write_files(tmp_path)
    path.write_text(plan_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        check_plan(load_plan(path), load_bench_file(tmp_path / "bench.toml"))


def test_inches_and_capitals(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(plan_text(wafer='notch = "DOWN"\nx_axis = "Left"').replace("100mm", "4in"))
    wafer = load_plan(path).wafer
    assert (wafer.diameter, wafer.notch, wafer.x_axis) == (pytest.approx(0.1016), "down", "left")


@pytest.mark.parametrize(
    ("figure", "text", "value"),
    [
        ("dibl", "40mV/V", 0.04),
        ("dvth_dt", "-1.2 mV/K", -1.2e-3),
        ("film_thickness", "75nm", 75e-9),
        ("mobility_linear", "350cm2/Vs", 0.035),
        ("off_current", "10pA", 1e-11),
        ("contact_resistance", "400 Ω·µm", 4e-4),
    ],
)
def test_each_figure_takes_its_own_units(figure, text, value):
    (subsite,) = plan_of(f'name = "a"\nlimits.{figure}.max = "{text}"').subsites
    assert subsite.limits[figure].max == pytest.approx(value)


def warnings_of(plan):
    return plan_warnings(plan, load_bench_file("sim:nmos"))


def test_pins_are_kept_and_their_subsites_share_a_position():
    plan = plan_of(
        'name = "a"\nlength = "1um"\npins = { gate = 3, drain = 4, ground = [1, 2] }',
        'name = "b"\nlength = "2um"\npins = { gate = 3, drain = 5, ground = 1 }',
        'name = "c"',
    )
    assert [subsite.index for subsite in plan.subsites] == [0, 0, 2]
    assert plan.subsites[0].pins.by_role() == {"gate": (3,), "drain": (4,), "ground": (1, 2)}
    assert Plan.model_validate(plan.model_dump(mode="json")) == plan
    assert warnings_of(plan) == []


def test_one_device_under_two_sizes_brings_a_warning():
    first = 'name = "a"\nlength = "1um"'
    (warning,) = warnings_of(plan_of(first, 'name = "b"\nindex = 0\nlength = "2um"'))
    assert "'a' and 'b'" in warning
    assert warnings_of(plan_of(first, 'name = "b"\nindex = 0\nlength = "1um"')) == []
