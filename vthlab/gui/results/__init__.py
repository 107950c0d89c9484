"""The tabs that show curves and thresholds."""
