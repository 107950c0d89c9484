"""The search for the polarity and the gate range of a device that nobody knows yet."""
