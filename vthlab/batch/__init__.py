"""Thresholds from any number of files, in memory that does not grow with their number."""

from vthlab.batch.extraction import Entry, FileResult, Series, extract_files

__all__ = ["Entry", "FileResult", "Series", "extract_files"]
