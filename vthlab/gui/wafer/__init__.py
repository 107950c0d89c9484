"""The wafer tab."""
