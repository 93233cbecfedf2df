"""Velocity change against a baseline, and the faults and noise that imitate it.

Not public: it is used through the monitor (docs/alerts.md).
"""

__all__: list[str] = []
