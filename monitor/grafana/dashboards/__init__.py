"""One dashboard a file."""

from monitor.grafana.dashboards.dispersion import dispersion
from monitor.grafana.dashboards.field_qc import field_qc
from monitor.grafana.dashboards.fleet import fleet
from monitor.grafana.dashboards.overview import overview
from monitor.grafana.dashboards.velocity_change import velocity_change

DASHBOARDS = (overview, field_qc, dispersion, velocity_change, fleet)
