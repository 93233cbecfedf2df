"""What the picker must know about the array and the method that made an image."""

import math
from dataclasses import dataclass
from typing import Literal

ANY_VELOCITY_M_S = (40.0, 4000.0)


@dataclass(frozen=True)
class Rules:
    """The defaults suit a stack of noise."""

    resolution_rad_m: float  # the width of a beam at half power
    blur_rad_m: float  # the least error of a pick
    velocity_m_s: tuple[float, float] = ANY_VELOCITY_M_S
    alias_rad_m: float = math.inf  # a wavenumber this much higher gives the same image
    # Where a faster ridge counts as a mode. Noise can come obliquely, and once the mode below is too
    # short for the array, its aliases come from all around.
    higher_modes: Literal["never", "beside_lower", "beyond_lower"] = "beside_lower"
    longest_break: float = 1.3  # a ridge may vanish over this ratio of frequency
    least_height: float = 0.2  # of a frequency's strongest power; side lobes of the array stay below this
    least_ridge_height: float = 0.4  # the usual height of any ridge but the strongest
    overwhelming: float = 1.5  # a wave this much stronger drags a peak near it
    smoothing: float = 0.08  # of the frequency; scattering ripples a curve on a finer scale than layering can
    shortest_run: int = 5  # picks
