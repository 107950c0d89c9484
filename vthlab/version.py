"""The release's number, as stored files record it."""

__version__ = "0.1.0"
