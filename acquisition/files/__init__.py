"""Waveform files and folders, read piece by piece in time order."""
