"""Wafer maps on a probe station."""

from vthlab.wafer.binning import Bin
from vthlab.wafer.plan import Plan, load_plan
from vthlab.wafer.runner import Progress, run_plan
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.store import Store

__all__ = ["Bin", "Plan", "Progress", "Record", "Store", "load_plan", "run_plan"]
