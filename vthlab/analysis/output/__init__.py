"""Output curves: drain current against drain voltage."""
