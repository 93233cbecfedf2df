"""The groundhum application: site file, pipeline, store, sinks, figures and command line.

Internal to groundhum: the public interface is listed in docs/interface.md.
"""

__all__: list[str] = []
