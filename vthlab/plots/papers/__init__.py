"""The figures of the five papers, drawn from a user's own curves."""
