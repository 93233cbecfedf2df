"""Asks one data centre for stations and waveforms, through ObsPy's client."""

import io
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit
from urllib.request import BaseHandler

from acquisition.errors import InputError, cause_of
from acquisition.packet import NS

log = logging.getLogger(__name__)

SCHEMES = {"fdsn": "http", "fdsns": "https"}
_KEYS = {key: name for name in ("network", "station", "location", "channel") for key in (name, name[:3])}
_SHORTEST_NS = 10 * NS  # a request is not split below this
_FIRST_WAIT_S, _LONGEST_WAIT_S, _TRIES = 1.0, 600.0, 8
_MOST_STATIONS = 200  # of which the responses are fetched, if the address names none


class Request(NamedTuple):
    channel: str  # NET.STA.LOC.CHA, with or without wildcards
    start_ns: int
    end_ns: int


class BusyError(InputError):
    """The data centre cannot answer now. It may have asked for a pause of `wait_s`."""

    def __init__(self, cause: str, wait_s: float) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _TooLargeError(InputError):
    pass


@dataclass(frozen=True)
class DataCentre:
    """`url` is fdsn://HOST or fdsns://HOST. Its query may narrow the choice, as in ?network=XM&channel=SH?."""

    url: str
    login: tuple[str, str] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if unknown := [key for key, _ in parse_qsl(urlsplit(self.url).query, True) if key not in _KEYS]:
            raise InputError(f"{self.name}: the address takes network, station, location and channel, not {unknown[0]}")

    def __getstate__(self) -> dict[str, object]:
        return {"url": self.url, "login": self.login}

    @property
    def name(self) -> str:
        return self.url.partition("?")[0]

    def channels_of(self, station: str) -> list[str]:
        """Return the patterns of the channels to request of STA, NET.STA or NET.STA.LOC."""
        codes, chosen = station.split("."), self._chosen
        networks = [codes[0]] if len(codes) > 1 and codes[0] else chosen["network"].split(",")
        locations = codes[2:] or chosen["location"].replace("--", "").split(",")
        return [
            f"{network}.{codes[min(len(codes) - 1, 1)]}.{location}.{code}"
            for network in networks
            for location in locations
            for code in chosen["channel"].split(",")
        ]

    def stationxml(self, start_ns: int, end_ns: int | None, stations: Sequence[str] = ()) -> bytes:
        """Return the chosen stations that worked in that time, with their responses. `stations` are a table's."""
        asked = {name: codes for name, codes in self._chosen.items() if codes != "*"}
        if stations:
            asked["station"] = ",".join(dict.fromkeys(self.channels_of(one)[0].split(".")[1] for one in stations))
        asked |= {"starttime": _time(start_ns)} | ({} if end_ns is None else {"endtime": _time(end_ns)})

        def fetch(level: str) -> bytes:
            return patiently(lambda: self._fetch(self._client.get_stations, level=level, **asked))

        if "station" not in asked and fetch("station").count(b"<Station ") > _MOST_STATIONS:
            raise InputError(f"{self.name}: has too many stations; choose some, as in ?network=XM&station=GRW0,GRW3")
        if not (document := fetch("response")):
            raise InputError(f"{self.url}: lists no such station for that time")
        return document

    def waveforms(
        self, requests: Sequence[Request], call: Callable[[Callable[[], bytes]], bytes]
    ) -> Iterator[tuple[Sequence[Request], bytes]]:
        """Yield the miniSEED for the requests, in several parts if the data centre finds them too large."""
        rows = [(*one.channel.split("."), _time(one.start_ns), _time(one.end_ns)) for one in requests]
        try:
            yield requests, call(lambda: self._fetch(self._client.get_waveforms_bulk, rows))
        except _TooLargeError:
            if len(requests) > 1:
                halves = requests[: len(requests) // 2], requests[len(requests) // 2 :]
            elif (one := requests[0]).end_ns - one.start_ns > _SHORTEST_NS:
                middle_ns = (one.start_ns + one.end_ns) // 2 // NS * NS
                halves = [one._replace(end_ns=middle_ns)], [one._replace(start_ns=middle_ns)]
            else:
                raise
            for half in halves:
                yield from self.waveforms(half, call)

    @cached_property
    def _chosen(self) -> dict[str, str]:
        return dict.fromkeys(_KEYS.values(), "*") | {
            _KEYS[key]: one for key, one in parse_qsl(urlsplit(self.url).query)
        }

    @cached_property
    def _pause(self) -> "_RetryAfter":
        return _RetryAfter()

    @cached_property
    def _client(self) -> Any:
        from obspy.clients.fdsn import Client

        parts, (user, password) = urlsplit(self.url), self.login or (None, None)
        base = f"{SCHEMES[parts.scheme]}://{parts.netloc}{parts.path.partition('/fdsnws')[0]}"
        try:
            client = Client(base, user=user, password=password, _discover_services=False)
        except ValueError as error:
            raise InputError(f"{self.name}: is no address of a data centre") from error
        client._url_opener.add_handler(self._pause)  # the client itself passes on no header
        return client

    def _fetch(self, method: Callable[..., None], *arguments: object, **named: object) -> bytes:
        """Return the answer, which is empty if there is no such data."""
        from obspy.clients.fdsn import header

        answer, self._pause.wait_s = io.BytesIO(), 0.0
        try:
            with warnings.catch_warnings(action="ignore"):
                method(*arguments, filename=answer, **named)
        except header.FDSNNoDataException:
            return b""
        except header.FDSNRequestTooLargeException as error:
            raise _TooLargeError(f"{self.name}: refuses even a short request as too large") from error
        except (header.FDSNException, HTTPException, OSError) as error:
            cause = f"{self.name}: {cause_of(error).splitlines()[0].rstrip('.')}"
            if self._pause.status is not None and self._pause.status < 500 and self._pause.status != 429:
                raise InputError(cause) from error
            raise BusyError(cause, self._pause.wait_s) from error
        return answer.getvalue()


class _RetryAfter(BaseHandler):
    """Notes the last answer's status, and the pause that it asks for."""

    handler_order = 100
    status: int | None = None
    wait_s = 0.0

    def http_request(self, request: Any) -> Any:
        self.status = None
        return request

    def http_response(self, request: Any, response: Any) -> Any:
        self.status = response.status if response.status >= 400 else None
        if (seconds := response.headers.get("Retry-After", "")).isdigit():
            self.wait_s = min(float(seconds), _LONGEST_WAIT_S)
        return response

    https_request, https_response = http_request, http_response


def patiently(fetch: Callable[[], bytes]) -> bytes:
    """Try again while the data centre is busy, with growing pauses, for about two minutes."""
    for tries in range(_TRIES - 1):
        try:
            return fetch()
        except BusyError as error:
            log.warning("%s; trying again in %g s", error, wait_s := max(error.wait_s, _FIRST_WAIT_S * 2**tries))
            time.sleep(wait_s)
    return fetch()


def _time(time_ns: int) -> Any:
    from obspy import UTCDateTime

    return UTCDateTime(ns=time_ns)
