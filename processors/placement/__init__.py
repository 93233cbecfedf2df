"""Whether the stations stand where the table says, and on the ground where the run began."""

from processors.placement.check import PositionCheck, Positions
from processors.placement.other_ground import GroundHistory

__all__ = ["GroundHistory", "PositionCheck", "Positions"]
