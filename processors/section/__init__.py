"""Vs against position and depth under a line, and phase velocity across a 2-D array."""

from processors.section.lateral_inversion import VsSection
from processors.section.section import vs_section
from processors.section.velocity_map import VelocityMap, velocity_map

__all__ = ["VelocityMap", "VsSection", "velocity_map", "vs_section"]
