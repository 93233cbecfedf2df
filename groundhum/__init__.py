"""groundhum for notebooks: one call for each job, on ObsPy's Streams and Inventories or on paths.

Each result has `plot()`, `table()` and `to_pandas()`. Bad input raises `InputError`, and data that cannot give the
result `ProcessingError`.

>>> import groundhum
>>> stream, stations = groundhum.simulate(duration_s=120)
>>> curve = groundhum.dispersion(stream, stations)
>>> axes = curve.plot()
>>> list(curve.table())
['frequency_hz', 'velocity_m_s', 'std_m_s', 'mode', 'wave']
"""

from acquisition.errors import InputError
from groundhum.calls import dispersion, dvv, gathers, hv, invert, simulate
from groundhum.results import Curve, Gather, Hv, Profile, VelocityChange
from processors import ProcessingError

__all__ = [
    "Curve",
    "Gather",
    "Hv",
    "InputError",
    "ProcessingError",
    "Profile",
    "VelocityChange",
    "dispersion",
    "dvv",
    "gathers",
    "hv",
    "invert",
    "simulate",
]
