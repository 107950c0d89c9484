"""Tangents and model fits that several methods share."""
