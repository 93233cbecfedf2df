"""Decides who may use the page: the holder of one of its tokens or, if it has none, anyone on this computer."""

import hashlib
import hmac
import re
from collections.abc import Sequence
from urllib.parse import unquote, unquote_plus, urlsplit
from wsgiref.types import WSGIEnvironment

from monitor.config.sections.page import User, is_loopback


def refusal_of_origin(request: WSGIEnvironment, has_tokens: bool) -> str | None:
    """Return why a request from this web origin is refused, or None if it is not."""
    host, origin = request.get("HTTP_HOST", ""), request.get("HTTP_ORIGIN")
    is_foreign = origin is not None and urlsplit(origin).netloc != host
    is_foreign |= request.get("HTTP_SEC_FETCH_SITE") in ("cross-site", "same-site")
    if request["REQUEST_METHOD"] == "POST" and is_foreign:
        return "another origin may not change anything"
    # Another web site could otherwise point its own name at this machine (DNS rebinding) and read everything.
    return "unknown host" if not has_tokens and not is_loopback(urlsplit(f"//{host}").hostname or "") else None


def user_of(request: WSGIEnvironment, users: Sequence[User]) -> User | None:
    """Return whose token the request has. One that is given outranks one that the browser remembers.

    A "+" in the address counts both as itself, as in a pasted link, and as a space, as a form sends that.
    """
    in_address = re.findall(r"(?:^|&)token=([^&]*)", request["QUERY_STRING"])
    typed = [decode(text) for text in in_address for decode in (unquote, unquote_plus)]
    typed.append(request.get("HTTP_AUTHORIZATION", "").removeprefix("Bearer "))
    offered = [*map(_digest, typed), *re.findall(r"\bgroundhum\w*=(\w+)", request.get("HTTP_COOKIE", ""))]
    matches = (
        user for one in offered for user in users if hmac.compare_digest(one.encode(), _digest(user.token).encode())
    )
    return next(matches, None)


def cookies_for(user: User, users: Sequence[User]) -> list[str]:
    """Remember this user, and forget the others, since two people may share a browser.

    A browser shares cookies between the ports of a host, so each token's cookie has a name of its own.
    """
    return [
        f"groundhum_{_digest(_digest(one.token))[:8]}={_digest(one.token) * (one == user)}; HttpOnly; SameSite=Lax; "
        f"Max-Age={31536000 * (one == user)}; Path=/"
        for one in users
    ]


def _digest(token: str) -> str:
    return hashlib.sha256(b"groundhum " + token.encode(errors="replace")).hexdigest()
