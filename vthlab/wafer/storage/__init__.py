"""A wafer run on disk."""
