"""Every number that decides a status, a regime or the choice of `auto`.

Each has its meaning and its origin beside it, and a test on either side.
"""
