from dataclasses import replace

import numpy as np
import pytest

from vthlab import Curve, InputError


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"id": [1, 2]}, "id has 2 points, but vg has 3"),
        ({"id": ["a", "b", "c"]}, "id must hold real numbers"),
        ({"id": [1j, 2, 3]}, "id must hold real numbers"),
        ({"vg": [[0, 1, 2]]}, "one-dimensional"),
        ({"vd": [1, 2]}, "vd has 2 points"),
        ({"vd": "high"}, "vd must be a number"),
        ({"temperature": -40}, "kelvin"),
        ({"polarity": "x"}, "polarity"),
    ],
)
def test_a_wrong_call_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Curve(**{"vg": [0, 1, 2], "id": [0, 1, 2], **arguments})


def test_a_curve_keeps_its_own_copy_of_the_data():
    vg = np.arange(3.0)
    curve = Curve(vg, vg)
    vg[0] = 9
    assert curve.vg[0] == 0


def test_replace_changes_one_condition():
    curve = replace(Curve([0, 1], [0, 1], vd=0.05, vb=2), width=1e-6)
    assert (curve.vd, curve.vb, curve.width) == (0.05, 2, 1e-6)


@pytest.mark.parametrize(
    ("vd", "expected"), [(None, None), (0.1, 0.1), ([0.1, 0.1001, 0.1], 0.1), ([0, 1, 2], None)]
)
def test_fixed_vd(vd, expected):
    assert Curve([0, 1, 2], [0, 1, 2], vd=vd).fixed_vd == expected
