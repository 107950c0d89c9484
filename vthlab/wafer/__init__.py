"""Wafer maps on a probe station."""
