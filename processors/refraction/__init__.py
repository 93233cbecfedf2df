"""From shots to first arrivals, and from first arrivals to a section of Vp."""

from processors.refraction.first_arrivals import first_arrivals
from processors.refraction.tomography import Tomogram, TravelTimes, tomography

__all__ = ["Tomogram", "TravelTimes", "first_arrivals", "tomography"]
