"""Simulated instruments and transistors."""
