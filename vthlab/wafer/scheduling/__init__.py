"""Runs at set times, with nobody there."""
