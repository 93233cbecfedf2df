"""FDSN web services: stations from `station`, and waveforms from `dataselect`."""
