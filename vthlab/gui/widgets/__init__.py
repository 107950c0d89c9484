"""Qt itself, and the small parts that every tab is made of."""
