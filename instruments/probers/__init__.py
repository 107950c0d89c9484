"""Probe stations."""
