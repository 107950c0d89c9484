"""Readers for measured data, and the run files that we write."""

from vthlab.files.reader import read

__all__ = ["read"]
