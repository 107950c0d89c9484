"""Arrays in, `Threshold` out."""
