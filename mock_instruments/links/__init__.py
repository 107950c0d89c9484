"""The simulated bus, and its fronts for VISA, VXI-11 and Prologix clients."""
