from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from tests.extraction.samples import curves_for
from vthlab import Curve, extract
from vthlab.extraction import METHODS, construction

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
EVERY = ["auto", *METHODS]


@pytest.mark.parametrize("method", EVERY)
@settings(max_examples=6)
@given(seed=st.integers(0, 1000), shift=st.floats(-20, 20), decades=st.floats(-4, 4))
def test_symmetries(method, seed, shift, decades):
    curves, scale = curves_for(method, seed), 10**decades
    # A criterion must scale with the current, and its default differs by polarity.
    option = {"constant-current": ("current", 1e-7), "trap-dos": ("sigma0", 150)}.get(method)

    def vth(change, factor=1.0):
        options = {option[0]: option[1] * factor} if option else {}
        result = extract([replace(c, **change(c)) for c in curves], method, **options)
        assert result.status == "ok"
        return result.vth

    def backwards(values):
        return values[::-1] if np.ndim(values) else values

    plain = vth(lambda c: {})
    assert vth(lambda c: {"vg": c.vg + shift}) == approx(plain + shift, abs=1e-5)
    assert vth(lambda c: {"vg": -c.vg, "id": -c.id, "vd": -c.vd}) == approx(-plain, abs=1e-9)
    assert vth(lambda c: {"vg": c.vg[::-1], "id": c.id[::-1], "vd": backwards(c.vd)}) == plain
    assert vth(lambda c: {"id": c.id * scale}, scale) == approx(plain, abs=1e-5)


@st.composite
def any_curve(draw):
    size = draw(st.integers(0, 40))
    wild, tame = arrays(np.float64, size), arrays(np.float64, size, elements=st.floats(0, 1))
    vg = draw(wild | st.just(np.linspace(0, 2, size)) | tame.map(np.cumsum))
    current = draw(wild | tame.map(np.cumsum) | tame.map(lambda steps: steps.cumsum() ** 3))
    vd = draw(st.sampled_from([None, 0.05, 5.0]) | wild)
    return Curve(vg, current, vd, ig=draw(st.none() | wild), width=1, length=1, temperature=300)


@settings(max_examples=120)
@given(any_curve(), any_curve())
def test_no_array_crashes_or_warns(one, other):
    for method in EVERY:
        curves = [one, other] if method == "sat-lin-ratio" else one
        result = extract(curves, method)
        if result.status == "failed":
            assert np.isnan(result.vth)
            assert result.reasons
        else:
            assert np.isfinite(result.vth)
            assert result.sigma > 0
            construction(curves, result)
