"""The address at which people find a run's page."""

import socket
from pathlib import Path

from monitor.config.sections.page import PageSettings

_ANY_HOST = ("0.0.0.0", "::")
served: dict[Path, str] = {}  # the pages that this process serves, by folder; their ports may not be the default


def address_for(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def page_link(settings: PageSettings, folder: Path) -> str | None:
    """Return the link to the page, or None if there is none. The link never holds the token."""
    if (base := settings.url or served.get(folder)) is None:
        return None
    for host in _ANY_HOST:
        base = base.replace(address_for(host, 0).removesuffix("0/"), f"http://{socket.gethostname()}:")
    return f"{base.rstrip('/')}/"


def alert_link(settings: PageSettings, folder: Path, identifier: str) -> str | None:
    return (page := page_link(settings, folder)) and f"{page}#alert/{identifier}"
