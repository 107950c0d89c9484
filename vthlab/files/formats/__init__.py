"""One module for each vendor's format. Each gives tables."""
