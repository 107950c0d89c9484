"""Drivers and adapters."""
