"""Readers for measured data, and the run files that we write."""

from vthlab.files.reader import read, read_output

__all__ = ["read", "read_output"]
