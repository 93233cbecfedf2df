"""Sends one message to one recipient: by webhook, by MQTT, or through Apprise (e-mail, chat and more).

Addresses often hold secrets, so only their scheme and a digest ever appear in a message or the store.
"""

import base64
import copy
import hashlib
import json
import logging
import math
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from acquisition import event_loop
from acquisition.errors import InputError, cause_of
from monitor.config.load import validated
from monitor.config.sections.connections import SourceSettings
from monitor.config.sections.notify import NotifySettings
from monitor.outputs.notifications.message import Notification

if TYPE_CHECKING:
    import urllib3

    from acquisition.sources.broker import Broker

_CONNECT_S, _ANSWER_S = 10, 60
_HOUR_S = 3600
# Slack, Discord, ntfy, Teams and Google Chat give out https:// addresses, which take only their own kind of message.
_CHAT_HOSTS = re.compile(
    r"hooks\.slack(-gov)?\.com|(.+\.)?discord(app)?\.com|ntfy\.sh|.+\.(logic\.azure|powerplatform)\.com"
    r"|chat\.googleapis\.com"
)


@dataclass(eq=False)
class NotSentError(Exception):
    """Why a message was not taken, and when it is worth trying again."""

    cause: str
    most_tries: float = math.inf  # that may end like this; 1 for a lasting refusal
    wait_s: float = 0.0  # before this message is tried again
    pause_s: float = 0.0  # before any message is
    may_be_the_picture: bool = False


@dataclass(frozen=True)
class Recipient:
    name: str
    settings: NotifySettings
    transport: Callable[[Notification], None]

    @property
    def label(self) -> str:
        """For the log."""
        return f"{self.settings.name} ({self.name})" if self.settings.name else self.name

    def send(self, body: Notification) -> str | None:
        """Raise NotSentError unless it is taken. If it is taken only without its picture, return why."""
        try:
            self.transport(body)
        except NotSentError as error:
            if body["picture_png"] is None or not error.may_be_the_picture:
                raise
            self.transport(body | {"picture_png": None})
            return error.cause
        return None


def all_recipients(sections: Sequence[NotifySettings], section: str = "notify") -> list[Recipient]:
    """Those that share an address are numbered: its targets, or sections that send it different kinds."""
    found = [one for settings in sections for one in _recipients_of(settings, section)]
    names = [one.name for one in found]
    return [
        replace(one, name=f"{one.name} #{names[: at + 1].count(one.name)}") if one.name in names[:at] else one
        for at, one in enumerate(found)
    ]


def _recipients_of(settings: NotifySettings, section: str) -> list[Recipient]:
    """An Apprise address may name several. Each is then served by itself, so that one's failure repeats nothing."""
    address = settings.address()
    scheme = address.partition("://")[0].lower() if "://" in address else "?"
    name = f"{section} {scheme} {hashlib.sha256(f'{address} {settings.topic}'.encode()).hexdigest()[:6]}"
    if scheme in ("mqtt", "mqtts"):
        login = settings.model_dump(include={"username", "password_env", "password_file", "ca_file"})
        broker = validated(SourceSettings, {"url": address, **login}, section).broker()
        return [Recipient(name, settings, lambda body: event_loop.run(_publish(broker, settings.topic, body)))]
    is_web = scheme in ("http", "https")
    is_chat = is_web and not settings.as_json and _CHAT_HOSTS.fullmatch(address.split("/")[2].partition(":")[0])
    if services := _apprise_services(address) if is_chat or not is_web else []:
        return [Recipient(name, settings, partial(_by_apprise, service)) for service in services]
    if not is_web:
        raise InputError(f"{section}: the address is neither http(s)://, mqtt(s):// nor one that Apprise knows")
    return [Recipient(name, settings, partial(_post, address, settings.basic_auth(), settings.ca_file))]


def request(
    method: str, address: str, login: str | None = None, ca_file: Path | None = None, body: object = None
) -> "urllib3.BaseHTTPResponse":
    """Make one HTTP request. A login in the address is used if there is no other."""
    import urllib3

    try:
        if login is None and (parts := urlsplit(address)).username:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers = {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"} if login else {}
        timeout = urllib3.Timeout(connect=_CONNECT_S, read=_ANSWER_S)
        with urllib3.PoolManager(ca_certs=str(ca_file) if ca_file else None, timeout=timeout, retries=False) as http:
            return http.request(method, address, json=body, headers=headers)
    except urllib3.exceptions.ReadTimeoutError:
        raise _unanswered() from None
    except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
        was_cut_off = isinstance(error, urllib3.exceptions.ProtocolError)  # as some servers treat a large body
        raise NotSentError(f"no answer ({type(error).__name__})", may_be_the_picture=was_cut_off) from None


def _unanswered() -> NotSentError:
    """The message may well have arrived, so it is not repeated often."""
    return NotSentError(f"no answer within {_ANSWER_S} s", most_tries=3, wait_s=_HOUR_S / 2)


def _post(address: str, login: str | None, ca_file: Path | None, body: Notification) -> None:
    import urllib3

    answer = request("POST", address, login, ca_file, body)
    if (status := answer.status) < 300:
        return
    cause = f"HTTP {status}"
    if status in (408, 425, 429) or status >= 500:
        try:
            pause_s = urllib3.Retry().get_retry_after(answer) or 0.0
        except urllib3.exceptions.InvalidHeader:
            pause_s = 0.0
        raise NotSentError(cause, pause_s=min(pause_s, _HOUR_S), may_be_the_picture=status == 500 and not pause_s)
    if status < 400 or status in (401, 403, 404, 405, 407):  # the address or the login, which someone may mend
        raise NotSentError(cause, wait_s=_HOUR_S, may_be_the_picture=status == 403)
    raise NotSentError(cause, most_tries=1, may_be_the_picture=True)


async def _publish(broker: "Broker", topic: str, body: Notification) -> None:
    """Only in MQTT 5 does a broker say that it refuses a message, so that is tried first."""
    import aiomqtt

    reasons: list[Any] = []
    for attempt in (replace(broker, protocol="5"), broker):
        client, is_connected = attempt.client(), False
        paho = client._client  # aiomqtt does not pass on the reason in an acknowledgement
        paho.on_publish = partial(_note_reason, reasons, paho.on_publish)
        try:
            async with client:
                is_connected = True
                await client.publish(f"{topic}/{body['kind']}", json.dumps(body), qos=1)
            break
        except aiomqtt.MqttError as error:
            if reasons:  # it was answered, and only the parting failed
                break
            if is_connected or attempt is broker:  # a broker hangs up on a message that is too large
                raise NotSentError(cause_of(error), may_be_the_picture=is_connected) from None
    if reasons[-1].is_failure:
        raise NotSentError(f"the broker refuses it: {reasons[-1]}", wait_s=_HOUR_S, may_be_the_picture=True)


def _note_reason(reasons: list[Any], callback: Any, *arguments: Any) -> None:
    reasons.append(arguments[3])
    callback(*arguments)


def _apprise_services(address: str) -> list[Any]:
    """Return a service for each target that the address names."""
    import apprise

    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # it would log the address
    found, services = apprise.Apprise(), []
    for service in found if found.add(address) else ():
        service.socket_read_timeout = max(service.socket_read_timeout, _ANSWER_S)
        held = {name: getattr(service, name, None) for name in ("targets", "channels", "topics", "phone")}
        lists = [name for name, targets in held.items() if isinstance(targets, list) and len(targets) == len(service)]
        if len(service) == 1 or not lists:
            services.append(service)
            continue
        for target in getattr(service, lists[0]):
            services.append(copy.copy(service))
            setattr(services[-1], lists[0], [target])
    return services


def _by_apprise(service: Any, body: Notification) -> None:
    import apprise

    kind = apprise.NotifyType.WARNING if body["state"] in ("firing", "worse") else apprise.NotifyType.INFO
    if kind == apprise.NotifyType.WARNING and body["severity"] == "critical":
        kind = apprise.NotifyType.FAILURE
    link = f"\n{body['link']}" if body["link"] else ""
    text = re.sub(r"@(?=everyone|here)", "@ ", body["message"])  # a note must not call a whole Discord server
    room = max(service.body_maxlen - len(link) - len(body["title"]) - len("\r\n..."), service.body_maxlen // 2)
    text = text if len(text) <= room else f"{text[:room]}..."
    with TemporaryDirectory() as folder:
        picture = None
        if body["picture_png"] is not None and service.attachment_support:
            (picture := Path(folder, "alert.png")).write_bytes(base64.b64decode(body["picture_png"]))
        attached = picture
        if (pdf := body.get("report_pdf")) and service.attachment_support:
            (attached := Path(folder, f"{body['id']}.pdf")).write_bytes(base64.b64decode(pdf))
        began_s = time.monotonic()
        notify = partial(apprise.Apprise(service).notify, body_format=apprise.NotifyFormat.TEXT)
        if not notify(text + link, body["title"], kind, attach=attached and str(attached)):
            if time.monotonic() - began_s >= _ANSWER_S:
                raise _unanswered()
            # If it has targets that could not be served apart, some of them may have taken it.
            most_tries = math.inf if len(service) == 1 else 3
            cause = "the service refused the message or did not answer"
            raise NotSentError(cause, most_tries, _HOUR_S / 2 * (len(service) > 1), 0, picture is not None)
