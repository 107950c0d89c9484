"""Noise, slopes and curvature of plain arrays."""
