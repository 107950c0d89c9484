"""Readers for measured data, and the run files that we write."""
