"""Results across curves."""
