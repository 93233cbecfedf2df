"""The outside world into aligned windows: sources, decoding, station tables and the simulator.

Internal to groundhum: the public interface is listed in docs/interface.md.
"""

__all__: list[str] = []
