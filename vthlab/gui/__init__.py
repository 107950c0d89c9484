"""The PyMeasure window."""
