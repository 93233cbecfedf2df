"""Aligned windows in, results out. Live and replay run this same code, on the data's own time."""
