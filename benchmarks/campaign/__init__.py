"""Runs with two or three faults each, judged by what the simulator knows to be true."""
