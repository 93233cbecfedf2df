"""The fleet's page. The browser reloads it, so a fleet that has itself stopped shows an error, and never old news."""

import time
from collections.abc import Callable, Sequence
from html import escape
from http import HTTPStatus

from acquisition.packet import iso_time
from monitor.config.sections.page import User
from monitor.outputs.fleet.poll import SILENT, Fleet, Row, row_words
from monitor.outputs.page.application import GuardedApplication, Query, Response, as_json, static_file

_RELOAD_S = 15


class FleetApplication(GuardedApplication):
    def __init__(self, fleet: Fleet, users: Callable[[], Sequence[User]]) -> None:
        super().__init__(users)
        self._fleet = fleet

    def answer(self, method: str, path: str, query: Query, user: User) -> Response:
        if path == "/api/fleet":
            return as_json({"monitors": self._fleet.rows()})
        if path != "/":
            return static_file(path)
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>groundhum fleet</title>'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<link rel="icon" href="icon.svg"><link rel="stylesheet" href="style.css">'
            f"<header><h1>groundhum <span>fleet</span></h1>asked at {iso_time(time.time_ns())[11:19]} UTC</header>"
            f'<main id="fleet">{"".join(map(_card, self._fleet.rows()))}</main>'
        )
        headers = {"Content-Type": "text/html; charset=utf-8", "Refresh": str(_RELOAD_S)}
        return HTTPStatus.OK, headers, page.encode()


def _card(row: Row) -> str:
    name = escape(row["name"])
    if row["address"].startswith(("http://", "https://")):
        name = f'<a href="{escape(row["address"])}">{name}</a>'
    level = "critical" if row["level"] == SILENT else row["level"]
    title = f"<h2>{name}<span>{row['level']}</span></h2>"
    return f'<section class="wide" data-level="{level}">{title}<p>{escape(row_words(row))}</p></section>'
