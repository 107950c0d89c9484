"""Arrays in, `Threshold` out.

A curve is split into passes (`prepare`), cleaned, turned n-type and screened, and then handed
to one of the `methods`. `pipeline` joins those steps, and `auto` chooses the method.
"""

from vthlab.causes import Cause
from vthlab.extraction.api import choose_method, extract, extract_all, live_estimate
from vthlab.extraction.drawing import construction
from vthlab.extraction.methods.construction import Construction
from vthlab.extraction.methods.method import Method
from vthlab.extraction.methods.sat_lin_ratio import effective_mobility, predict_current
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.options import check_options
from vthlab.extraction.result import Threshold

__all__ = [
    "METHODS",
    "Cause",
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
