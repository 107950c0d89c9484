"""The limits that decide a status, a regime or the choice of `auto`, each with its origin.

The numbers that tune how a spike, a floor or a knee is found stay with the code that finds it.
"""
