"""Figures and reports."""

from vthlab.plots.canvas import check_plot_path
from vthlab.plots.families import plot_back_gate_methods, plot_curves, plot_series
from vthlab.plots.results import plot_results

__all__ = [
    "check_plot_path",
    "plot_back_gate_methods",
    "plot_curves",
    "plot_results",
    "plot_series",
]
