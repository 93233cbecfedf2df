"""From a dispersion curve to the layered grounds that explain it.

Importing this package loads the compiler behind the forward model, which takes a second.
"""

from processors.inversion.constraints import Constraints
from processors.inversion.layering import LayerBounds
from processors.inversion.profile import Layer, VsProfile
from processors.inversion.search import Search, invert

__all__ = ["Constraints", "Layer", "LayerBounds", "Search", "VsProfile", "invert"]
