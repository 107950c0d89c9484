"""Figures and reports."""

from vthlab.plots.canvas import Lettering, check_plot_path, save_figure
from vthlab.plots.families import draw_series, plot_back_gate_methods, plot_curves, plot_series
from vthlab.plots.overlay import draw_curves, draw_shifts, draw_thresholds
from vthlab.plots.papers.sheet import draw_paper, has_paper
from vthlab.plots.results import draw_result, plot_results

__all__ = [
    "Lettering",
    "check_plot_path",
    "draw_curves",
    "draw_paper",
    "draw_result",
    "draw_series",
    "draw_shifts",
    "draw_thresholds",
    "has_paper",
    "plot_back_gate_methods",
    "plot_curves",
    "plot_results",
    "plot_series",
    "save_figure",
]
