"""Simulated switch matrices."""
