"""Vs against position and depth, from shots or virtual gathers on a line."""

from processors.section.lateral_inversion import VsSection
from processors.section.section import vs_section

__all__ = ["VsSection", "vs_section"]
