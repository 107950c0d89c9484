"""A curve's conditions in a few words, for the lines and plots of `vthlab extract`."""

from collections.abc import Sequence

from vthlab.conditions import TIMES, captions_of, conditions_of
from vthlab.curve import Curve


def conditions_text(curves: Sequence[Curve], with_size: bool = False) -> str:
    first = curves[0]
    drains = (
        "unknown" if curve.vd is None else "swept" if vd is None else f"{vd:.4g} V"
        for curve in curves
        for vd in [curve.fixed_vd]
    )
    parts = [f"Vd {' and '.join(drains)}"]
    parts += [] if first.vb is None else [f"Vb {first.vb:.4g} V"]
    parts += [] if first.temperature is None else [f"{first.temperature:.5g} K"]
    parts += captions_of(conditions_of(first, TIMES))
    parts += [size_text(first)] if with_size and size_text(first) else []
    return ", ".join(parts)


def size_text(curve: Curve) -> str:
    sizes = {"W": curve.width, "L": curve.length}
    return ", ".join(f"{name} = {size * 1e6:.4g} µm" for name, size in sizes.items() if size)
