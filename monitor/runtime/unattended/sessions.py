"""Builds a live monitor's sources, and remembers the MQTT sessions that they keep on brokers."""

import secrets
from collections.abc import Sequence
from typing import TypedDict

from acquisition.sources.source import Source
from monitor.config.settings import Site
from monitor.store.documents.results import ARRAY, ORIGINS, Key
from monitor.store.store import Store


class _Sessions(TypedDict):
    mark: str  # sets this site's sessions apart, if it has the default name
    topics: dict[str, list[str]]  # to which each session has ever been subscribed


_SESSIONS = Key[_Sessions]("mqtt_sessions")


def session_prefix(site: Site, store: Store) -> str:
    """Return how the names of the site's sessions begin."""
    return f"groundhum-{site.name}{_sessions(store)['mark'] * (site.name == Site.model_fields['name'].default)}"


def open_sources(site: Site, stations: Sequence[str], store: Store) -> list[Source]:
    sessions, prefix, sources = _sessions(store), session_prefix(site, store), []
    for at, settings in enumerate(site.source, 1):
        topics: list[str] = []
        if settings.is_mqtt:
            topics = sessions["topics"].setdefault(settings.client_id or f"{prefix}-{at}", [])
            topics += [settings.topic] * (settings.topic not in topics)
        sources.append(settings.source(stations, f"{prefix}-{at}", site.output, topics, site.fibre))
    store.put(_SESSIONS, sessions)
    return sources


def _sessions(store: Store) -> _Sessions:
    if (sessions := store.get(_SESSIONS)) is None:
        is_new = store.get(ARRAY) is None and store.get(ORIGINS) is None  # an older site's broker holds its data
        store.put(_SESSIONS, sessions := _Sessions(mark=f"-{secrets.token_hex(3)}" * is_new, topics={}))
    return sessions
