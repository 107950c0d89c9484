"""From cells to named columns, and the conditions written around them."""
