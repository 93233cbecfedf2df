"""Monitors watched folders, by replaying them from just before the earliest data that is new."""
