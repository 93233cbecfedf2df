"""Packets in any order into windows on one grid of absolute time."""
