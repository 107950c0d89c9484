"""PyMeasure procedures."""
