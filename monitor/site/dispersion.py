"""The site file's [dispersion] section."""

from monitor.site.section import Range, Section
from processors.dispersion.curve import ANY_VELOCITY_M_S


class DispersionSettings(Section):
    method: str = "auto"
    velocity_m_s: Range = ANY_VELOCITY_M_S
