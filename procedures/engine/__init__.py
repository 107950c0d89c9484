"""What carries out a procedure: the sweep loop, its live results and its record."""
