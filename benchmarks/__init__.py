"""Measurements of accuracy, speed and memory that are too slow or too noisy for tests."""
