"""A page for each device, and a summary over them: as HTML, PDF, tables or JSON."""

from vthlab.report.report import Report, make_report, report_of

__all__ = ["Report", "make_report", "report_of"]
