"""Serves the page with Waitress, in background threads of the monitor's process."""

import errno
import logging
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from waitress import create_server, wasyncore

from acquisition.errors import InputError
from monitor.config.sections.page import PageSettings, User
from monitor.outputs.page.address import address_for, served
from monitor.outputs.page.application import GuardedApplication, PageApplication

log = logging.getLogger(__name__)

_DEFAULT_PORT = 8750
# These limits are chosen by judgement, for a field crew or a small office.
_LIMITS = {
    "threads": 8,
    "connection_limit": 256,  # a browser keeps up to six open; further clients wait until one closes
    "channel_timeout": 20,  # seconds after which an idle connection is closed
    "cleanup_interval": 2,  # seconds between searches for idle connections
    "max_request_body_size": 65536,  # bytes; no route reads a body, but Waitress buffers it before the token is checked
}


@contextmanager
def serve_page(
    folder: Path, settings: PageSettings, reloaded_users: Callable[[], Sequence[User]] = list
) -> Iterator[str | None]:
    """Serve the results in `folder` while the context lasts. Yields the page's address, or None if it is disabled.

    A reload can change who has a token, but cannot open the page to all.
    """
    if not settings.enabled:
        yield None
        return
    users = settings.users()
    with serve_application(PageApplication(folder, lambda: reloaded_users() or users), settings) as url:
        served[folder] = url
        try:
            yield url
        finally:
            served.pop(folder, None)


@contextmanager
def serve_application(application: GuardedApplication, settings: PageSettings) -> Iterator[str]:
    listener = _listen(settings.host, settings.port)
    sockets: dict[int, object] = {}  # Waitress keeps every open socket here
    server = create_server(application, sockets, sockets=[listener], log_socket_errors=False, **_LIMITS)
    stop = threading.Event()

    def poll() -> None:
        # Waitress's own `run` ends only on Ctrl-C, which never reaches a background thread.
        while not stop.is_set():
            wasyncore.loop(timeout=0.2, use_poll=True, map=sockets, count=1)

    thread = threading.Thread(target=poll, name="page", daemon=True)
    thread.start()
    url = address_for(settings.host, listener.getsockname()[1])
    log.info("The page is at %s", url)
    try:
        yield url
    finally:
        server.task_dispatcher.shutdown()
        stop.set()
        thread.join()
        wasyncore.close_all(sockets)


def _listen(host: str, port: int | None) -> socket.socket:
    """Open the listening socket. With no `port`, use the default one, or any free port if that is in use."""
    wanted = _DEFAULT_PORT if port is None else port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    takes_ipv4_too = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
    try:
        return socket.create_server((host, wanted), family=family, dualstack_ipv6=takes_ipv4_too)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listen(host, 0)
        cause = str(error.strerror).partition(" (while")[0]  # Python appends the address, which is named already
        raise InputError(f"the page cannot listen on {host}:{wanted}: {cause}") from error
