"""Lists of tests: building them, and running one on sample after sample."""
