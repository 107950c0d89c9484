"""Arrays in, `Threshold` out.

A curve is split into passes (`sweep`), cleaned and turned n-type (`preparation`), screened
(`checks`) and handed to a method. Each method has its own file, and `table` lists them.
"""

from vthlab.extraction.api import choose_method, extract, extract_all, live_estimate
from vthlab.extraction.constructions import Construction, construction
from vthlab.extraction.result import Threshold
from vthlab.extraction.sat_lin_ratio import effective_mobility, predict_current
from vthlab.extraction.table import METHODS, Method, check_options

__all__ = [
    "METHODS",
    "Construction",
    "Method",
    "Threshold",
    "check_options",
    "choose_method",
    "construction",
    "effective_mobility",
    "extract",
    "extract_all",
    "live_estimate",
    "predict_current",
]
