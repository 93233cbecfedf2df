"""Shot gathers from SEG-2, SEG-Y, SU, SAC and column text."""

from acquisition.shots.reading import read_shots
from acquisition.shots.shot import Shot

__all__ = ["Shot", "read_shots"]
