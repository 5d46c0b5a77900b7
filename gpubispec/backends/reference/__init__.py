"""The definitions in plain NumPy, one epoch at a time."""
