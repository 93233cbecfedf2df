"""Alerts: the rules that raise them, and the record of their lives."""
