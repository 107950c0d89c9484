"""The definitions of threshold, one to a file, and the table that lists them."""
