"""Our own run files and their records."""
