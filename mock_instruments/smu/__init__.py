"""Simulated source-measure units."""
