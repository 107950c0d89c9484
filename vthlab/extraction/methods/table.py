"""The one table of methods. The commands, the window and the docs read it."""

from vthlab.extraction.methods.back_channel import back_channel, may_have_back_channel
from vthlab.extraction.methods.constant_current import constant_current, draw_crossing
from vthlab.extraction.methods.front_channel import draw_front_channel, front_channel
from vthlab.extraction.methods.gm_over_id import draw_gm_over_id, gm_over_id
from vthlab.extraction.methods.h_function import draw_h_function, h_function
from vthlab.extraction.methods.max_gm import draw_tangent, max_gm
from vthlab.extraction.methods.method import Method, Option
from vthlab.extraction.methods.resistance_ratio import draw_resistance_ratio, resistance_ratio
from vthlab.extraction.methods.sat_lin_ratio import draw_sat_lin_ratio, sat_lin_ratio
from vthlab.extraction.methods.second_derivative import draw_second_derivative, second_derivative
from vthlab.extraction.methods.sqrt_id import draw_sqrt_id, sqrt_id
from vthlab.extraction.methods.transition import draw_transition, transition
from vthlab.extraction.methods.trap_dos import check_densities, suits_amorphous_silicon, trap_dos
from vthlab.extraction.methods.y_function import draw_y_function, y_function

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method("max-gm", "Tangent at peak gm, less Vd/2", max_gm, "linear", draw=draw_tangent),
        Method("sqrt-id", "Steepest tangent to √Id", sqrt_id, "saturated", draw=draw_sqrt_id),
        Method(
            "constant-current",
            "Crossing of a set current",
            constant_current,
            "either",
            minds_kinks=False,
            reads_knee=True,
            reads_tail=True,
            option_types={"current": Option("A", signed=True, label="Current")},
            draw=draw_crossing,
        ),
        Method(
            "second-derivative",
            "Peak of dgm/dVg",
            second_derivative,
            "either",
            reads_knee=True,
            draw=draw_second_derivative,
        ),
        Method(
            "y-function",
            "Intercept of Id/√gm, less Vd/2",
            y_function,
            "linear",
            draw=draw_y_function,
        ),
        Method(
            "gm-over-id",
            "Steepest fall of gm/Id",
            gm_over_id,
            "either",
            reads_knee=True,
            reads_tail=True,
            draw=draw_gm_over_id,
        ),
        Method(
            "transition",
            "Largest value of Vg − 2∫Id dVg / Id",
            transition,
            "linear",
            reads_knee=True,
            draw=draw_transition,
        ),
        Method(
            "h-function",
            "Line through ∫Id dVg / Id, for thin films",
            h_function,
            "either",
            prefers_saturated=True,
            draw=draw_h_function,
        ),
        Method(
            "sat-lin-ratio",
            "Ratio of a TFT's saturated and linear curves",
            sat_lin_ratio,
            "pair",
            draw=draw_sat_lin_ratio,
        ),
        Method(
            "resistance-ratio",
            "Power-law mobility behind any series resistance",
            resistance_ratio,
            "linear",
            draw=draw_resistance_ratio,
        ),
        Method(
            "trap-dos",
            "Fermi level of a-Si:H reaches the tail states",
            trap_dos,
            "linear",
            minds_kinks=False,
            reads_knee=True,
            reads_tail=True,
            needs_temperature=True,
            suits=suits_amorphous_silicon,
            option_types={
                "gd": Option(label="Deep states (cm⁻³ eV⁻¹)"),
                "gt": Option(label="Tail states (cm⁻³ eV⁻¹)"),
                "td": Option("K", label="Deep states' temperature"),
                "tt": Option("K", label="Tail states' temperature"),
                "t_si": Option("m", label="Film thickness"),
                "sigma0": Option(label="Conductivity σ0 (S/cm)"),
            },
            check=check_densities,
            draw=draw_crossing,
        ),
        Method(
            "back-channel",
            "FD-SOI: tangent at peak gm, less the back-channel current",
            back_channel,
            "linear",
            minds_kinks=False,
            needs_off_state=False,
            for_soi=True,
            suits=may_have_back_channel,
            draw=draw_tangent,
        ),
        Method(
            "front-channel",
            "FD-SOI: the upper knee, where the front channel forms",
            front_channel,
            "linear",
            minds_kinks=False,
            needs_off_state=False,
            reads_knee=True,
            for_soi=True,
            extends="max-gm",
            suits=may_have_back_channel,
            draw=draw_front_channel,
        ),
    )
}


def needs_pair(method: str | None) -> bool:
    """Return whether that names a method for pairs. "auto" and "all" do not."""
    return method in METHODS and METHODS[method].needs_pair
