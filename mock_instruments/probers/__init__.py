"""Simulated probe stations."""
