"""What is measured: transistors, their wiring, the chuck and the wafer."""
