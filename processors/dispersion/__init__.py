"""Phase velocity against frequency, from stacks."""

from processors.dispersion.curve import Dispersion, dispersion_curve
from processors.dispersion.picking import Pick, Withheld

__all__ = ["Dispersion", "Pick", "Withheld", "dispersion_curve"]
