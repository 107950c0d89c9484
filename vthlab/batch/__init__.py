"""Thresholds from any number of files, in memory that does not grow with their number."""

from vthlab.batch.extraction import extract_files
from vthlab.batch.results import FileEntry, FileResult, FileSeries

__all__ = ["Entry", "FileEntry", "FileResult", "FileSeries", "Series", "extract_files"]

# Their released names, which elsewhere mean other things.
Entry, Series = FileEntry, FileSeries
