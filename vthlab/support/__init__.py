"""Small helpers that know nothing of transistors."""
