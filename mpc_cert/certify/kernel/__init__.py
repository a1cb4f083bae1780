"""The certifier's inner loop in C, and the bridge to it."""
