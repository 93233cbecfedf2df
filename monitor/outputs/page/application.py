"""The page's WSGI application: it checks who may ask, and routes each request to a static file or the JSON API."""

import json
import re
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from importlib.resources import files
from pathlib import Path
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment

from acquisition.errors import InputError, cause_of
from monitor.alerts.lifecycle import acknowledge
from monitor.config.load import validated
from monitor.config.sections.page import User
from monitor.config.sections.zones import WorksSettings
from monitor.outputs.page.access import cookies_for, refusal_of_origin, user_of
from monitor.outputs.page.api import ROUTES, Query, product
from monitor.results.condition.monitor_state import liveness
from monitor.results.evidence import read_evidence
from monitor.results.json_values import json_ready
from monitor.store.contract.works import add_works, cancel_works
from monitor.store.contract.zones import SITE_PLAN
from monitor.store.deployments import ask_for_next, folder_of
from monitor.store.store import Store

Response = tuple[HTTPStatus, dict[str, str], bytes]  # the status, the headers and the body

_CONTENT_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_OPEN_TO_ALL = ("/api/live", "/style.css", "/icon.svg")  # the last two dress the form that asks for the token
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class GuardedApplication(ABC):
    """Lets only those ask who may, and only operators change anything."""

    def __init__(self, users: Callable[[], Sequence[User]]) -> None:
        self._users = users

    @abstractmethod
    def answer(self, method: str, path: str, query: Query, user: User) -> Response: ...

    def __call__(self, request: WSGIEnvironment, start_response: StartResponse) -> list[bytes]:
        (status, headers, body), cookies = self._respond(request)
        headers = {**_HEADERS, **headers, "Content-Length": str(len(body))}
        start_response(f"{status.value} {status.phrase}", [*headers.items(), *(("Set-Cookie", one) for one in cookies)])
        return [body]

    def _respond(self, request: WSGIEnvironment) -> tuple[Response, list[str]]:
        method, path, users = request["REQUEST_METHOD"], request["PATH_INFO"], self._users()
        query, is_api = dict(parse_qsl(request["QUERY_STRING"])), path.startswith("/api/")
        if method not in ("GET", "POST"):
            return (HTTPStatus.NOT_IMPLEMENTED, {}, b""), []
        if (cause := refusal_of_origin(request, bool(users))) is not None:
            return _error(HTTPStatus.FORBIDDEN, cause), []
        user = user_of(request, users) if users else User("someone at the monitor's computer", "operator", "")
        if user is None and method == "GET" and path in _OPEN_TO_ALL:
            return self.answer(method, path, query, User("anyone", "viewer", "")), []
        if user is None and is_api:
            return _error(HTTPStatus.UNAUTHORIZED, "this page needs its token: open /?token=... once"), []
        if user is None:
            return (HTTPStatus.UNAUTHORIZED, *static_file("/token.html")[1:]), []
        if method == "POST" and user.role != "operator":
            return _error(HTTPStatus.FORBIDDEN, f"{user.name} is a viewer, and can change nothing"), []
        if method == "GET" and not is_api and "token" in query and users:
            # The token is exchanged for a cookie, so that it leaves the address bar.
            return (HTTPStatus.SEE_OTHER, {"Location": "./"}, b""), cookies_for(user, users)
        return self.answer(method, path, query, user), []


class PageApplication(GuardedApplication):
    def __init__(self, folder: Path, users: Callable[[], Sequence[User]]) -> None:
        super().__init__(users)
        self._folder = folder  # the run's output folder

    def answer(self, method: str, path: str, query: Query, user: User) -> Response:
        if method == "GET" and not path.startswith("/api/"):
            return static_file(path)
        if method == "GET" and path == "/api/you":
            return as_json({"name": user.name if user.token else None, "role": user.role})
        try:
            folder, route = self._folder, path.removeprefix("/api/")
            if query.get("deployment"):
                with Store(folder) as store:
                    folder = folder_of(store, query["deployment"])
            with Store(folder) as store:
                return _get(store, route, query) if method == "GET" else _post(store, route, query, user.name)
        except (InputError, ValueError) as error:
            return _error(HTTPStatus.BAD_REQUEST, self._without_folder(error))
        except (sqlite3.Error, OSError) as error:
            return _error(HTTPStatus.SERVICE_UNAVAILABLE, f"the store cannot be used: {self._without_folder(error)}")

    def _without_folder(self, error: Exception) -> str:
        return cause_of(error).replace(str(self._folder), ".").removeprefix(".: ")


def static_file(path: str) -> Response:
    match = re.fullmatch(r"/((?:vendor/)?\w+\.(html|js|css|svg))", "/index.html" if path == "/" else path)
    if match and (file := files("monitor.outputs.page") / "static" / match[1]).is_file():
        return HTTPStatus.OK, {"Content-Type": f"{_CONTENT_TYPES[match[2]]}; charset=utf-8"}, file.read_bytes()
    return _error(HTTPStatus.NOT_FOUND, "no such route")


def _get(store: Store, route: str, query: Query) -> Response:
    if match := re.fullmatch(r"alerts/(\w+)", route):
        return as_json(read_evidence(store, match[1]))
    if route == "live":
        ok = liveness(store)["state"] not in ("dead", "stopped")
        return as_json({"ok": ok}, HTTPStatus.OK if ok else HTTPStatus.SERVICE_UNAVAILABLE)
    if route == "health":
        health = liveness(store)
        ok = health["state"] in ("live", "finished")
        return as_json({"ok": ok, **health}, HTTPStatus.OK if ok else HTTPStatus.SERVICE_UNAVAILABLE)
    if route == "plan.png" and (plan := store.get(SITE_PLAN)) and "image" in plan:
        return HTTPStatus.OK, {"Content-Type": "image/png"}, plan["image"].tobytes()
    if route in ROUTES:
        return as_json(ROUTES[route](store, query) or {})
    document = product(store, route)
    return _error(HTTPStatus.NOT_FOUND, "no such route") if document is None else as_json(document)


def _post(store: Store, route: str, query: Query, who: str) -> Response:
    if match := re.fullmatch(r"alerts/(\w+)/ack", route):
        acknowledge(store, match[1], query.get("note", ""), who)
        return as_json({"acknowledged": match[1]})
    if route == "deployments/next":
        return as_json({"next": ask_for_next(store, query.get("name", "").strip(), who)})
    if route == "works":
        given: dict[str, object] = {key: query[key] for key in query.keys() & WorksSettings.model_fields.keys()}
        given["zones"] = query.get("zones", "").splitlines()
        return as_json(add_works(store, validated(WorksSettings, given, "the works"), who))
    if match := re.fullmatch(r"works/(\w+)/cancel", route):
        cancel_works(store, match[1], who, query.get("why", ""))
        return as_json({"cancelled": match[1]})
    return _error(HTTPStatus.NOT_FOUND, "no such route")


def as_json(body: Mapping[str, object], status: HTTPStatus = HTTPStatus.OK) -> Response:
    return status, {"Content-Type": "application/json"}, json.dumps(json_ready(body), separators=(",", ":")).encode()


def _error(status: HTTPStatus, message: str) -> Response:
    return as_json({"error": message}, status)
