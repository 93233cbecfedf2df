"""Each recipient gets every message that it will take, and no message holds up another."""

import base64
import json
import re
import time
from contextlib import ExitStack

import pytest
import requests

from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.notify import NotifySettings
from monitor.outputs import destinations
from monitor.outputs.destinations import open_outputs
from monitor.outputs.notifications import transports
from monitor.outputs.notifications.message import trial_notification
from monitor.outputs.notifications.transports import all_recipients
from monitor.runtime.site_file import load_site
from monitor.store.store import Store
from tests.command import groundhum, refusal, started, stored, wait_for, write_site
from tests.services import listeners, servers
from tests.synthetic.wireless import write_table


def events(*kinds):
    alerts = OpenAlerts()
    return [alerts.fire_another(kind, None, kind, time.time_ns() + at, "warning")[1] for at, kind in enumerate(kinds)]


def kinds_at(web):
    return [json.loads(body)["kind"] for body in web.received]


def url_of(web):
    return f"http://127.0.0.1:{web.port}"


def sending(folder, *addresses):
    return open_outputs(load_site(None, {"output": folder, "notify": [{"url": one} for one in addresses]}), "run")


def site_file(folder, address):
    (folder / "site.toml").write_text(f'[[notify]]\nurl = "{address}"')
    return folder / "site.toml"


@pytest.mark.parametrize(("status", "is_given_up"), [(400, True), (403, False), (500, False)])
def test_a_refused_message_does_not_hold_up_the_next(tmp_path, status, is_given_up):
    with listeners.web_server(lambda body: status if b"clock" in body else 200) as web:
        with sending(tmp_path, url_of(web)) as outputs:
            outputs.add(events("clock", "polarity"))
            wait_for(lambda: web.received)
            assert status == 500 or outputs.couriers[0].failure() == f"HTTP {status}"
        before = len(web.requests)
        with sending(tmp_path, url_of(web)) as outputs:
            outputs.add(events("position"))
    assert kinds_at(web) == ["polarity", "position"]
    assert (len(web.requests) == before + 1) == is_given_up


def test_a_picture_that_is_too_large_is_left_out_and_the_test_says_so(tmp_path):
    with listeners.web_server(lambda body: 413 if len(body) > 10_000 else 200) as web:
        said = groundhum("notify", site_file(tmp_path, url_of(web))).stdout
    assert "only without its picture (HTTP 413)" in said
    assert json.loads(*web.received)["picture_png"] is None


def test_retry_after_is_heeded_by_every_message(tmp_path):
    answers = iter([(429, "", ("Retry-After", "3"))])
    with listeners.web_server(lambda body: next(answers, 200)) as web, sending(tmp_path, url_of(web)) as outputs:
        outputs.add(events("clock", "polarity"))
        wait_for(lambda: len(web.received) == 2)
    assert web.requests[1][0] - web.requests[0][0] > 2.9
    assert sorted(kinds_at(web)) == ["clock", "polarity"]


def test_after_an_outage_an_alert_comes_before_its_end(tmp_path):
    alerts, port = OpenAlerts(), servers.free_port()
    identifier, firing = alerts.fire_another("clock", None, "wrong", 1, "warning")
    with sending(tmp_path, f"http://127.0.0.1:{port}") as outputs:
        outputs.add([firing])
        time.sleep(1.5)
        with listeners.web_server(port=port) as web:
            outputs.add(list(alerts.close(identifier, "right", 2)))
            wait_for(lambda: len(web.received) == 2)
    assert [json.loads(body)["state"] for body in web.received] == ["firing", "resolved"]


@pytest.mark.parametrize("status", [404, 503])
def test_what_has_waited_comes_in_order_and_before_a_new_message(tmp_path, status):
    answer = [status]
    with listeners.web_server(lambda body: answer[0]) as web, sending(tmp_path, url_of(web)) as outputs:
        outputs.add(events("clock", "polarity"))
        wait_for(lambda: len(web.requests) >= 3)
        time.sleep(0.2)
        answer[0] = 200
        outputs.add(events("position"))
        wait_for(lambda: len(web.received) == 3, 20)
    assert kinds_at(web) == ["clock", "polarity", "position"]


@pytest.mark.parametrize("address", ["http://127.0.0.1:{}", "json://127.0.0.1:{}?rto=0.2"])
def test_a_message_that_gets_no_answer_is_not_repeated_at_once(tmp_path, monkeypatch, address):
    monkeypatch.setattr(transports, "_ANSWER_S", 0.2)
    with (
        listeners.web_server(lambda body: time.sleep(0.6) or 200) as web,
        sending(tmp_path, address.format(web.port)) as outputs,
    ):
        outputs.add(events("clock", "polarity"))
        time.sleep(3)
        assert outputs.couriers[0].failure() == "no answer within 0.2 s"
    assert len(web.requests) == 2


def test_a_reload_waits_for_a_message_that_is_on_its_way(tmp_path, monkeypatch):
    monkeypatch.setattr(destinations, "_STOP_WAIT_S", 0.1)
    with listeners.web_server(lambda body: time.sleep(1) or 200) as web:
        for kind in ("clock", "polarity"):
            with sending(tmp_path, url_of(web)) as outputs:
                outputs.add(events(kind))
                outputs.is_reloading = True
    assert kinds_at(web) == ["clock", "polarity"]


@pytest.mark.parametrize(
    ("address", "count"),
    [("sns://T1JJ3T3L2/A1BRTD4JD/us-west-2/+15551230000/+15551230001", 2), ("rocket://a:b@127.0.0.1/#a/#b/@bob", 1)],
)
def test_an_address_is_split_only_where_each_target_is_then_served_once(address, count):
    assert len(all_recipients([NotifySettings(url=address)])) == count


def test_one_bad_target_of_an_apprise_address_repeats_nothing_to_the_others(tmp_path):
    with listeners.smtp_server() as mail, listeners.web_server() as web:
        to = "desk@example.org,nobody@example.org"
        by_mail = f"mailto://127.0.0.1:{mail.port}?from=monitor@example.org&smtp=127.0.0.1&to={to}"
        by_web = f"json://127.0.0.1:{web.port}, json://127.0.0.1:{servers.free_port()}"
        with sending(tmp_path, by_mail, by_web) as outputs:
            outputs.add(events("clock"))
            time.sleep(4)
            assert [courier.is_clear for courier in outputs.couriers] == [True, False, True, False]
    assert len(mail.received) == len(web.received) == 1


def test_a_message_that_the_brokers_access_list_denies_is_not_counted_as_sent(tmp_path):
    (tmp_path / "acl").write_text("topic write groundhum/#\n")
    with servers.mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'acl'}") as broker:
        assert "Not authorized" in refusal("notify", site_file(tmp_path, f"mqtt://127.0.0.1:{broker.port}"))


def test_a_login_in_a_webhooks_address_is_used(tmp_path):
    with listeners.web_server() as web:
        groundhum("notify", site_file(tmp_path, f"http://crew:p%40ss@127.0.0.1:{web.port}/hook"))
    assert web.requests[0][1]["Authorization"] == f"Basic {base64.b64encode(b'crew:p@ss').decode()}"


TEAMS = f"https://prod-1.westeurope.logic.azure.com:443/workflows/{'a' * 32}/triggers/manual/paths/invoke?sig=abc"


@pytest.mark.parametrize(
    ("address", "key", "longest"),
    [
        ("https://hooks.slack.com/services/T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ", "attachments", 35_000),
        (f"https://discord.com/api/webhooks/123456789012345678/{'a' * 64}", "content", 2000),
        ("https://ntfy.sh/quay", "topic", 4096),
        (TEAMS, "attachments", 1000),
    ],
)
def test_a_pasted_chat_address_gets_its_own_form_within_its_limit_and_no_markup(monkeypatch, address, key, longest):
    """Nothing leaves this process: the HTTP library's adapter is replaced."""
    bodies = []

    def accept(adapter, request, **options):
        bodies.append(json.loads(request.body))
        answer = requests.Response()
        answer.status_code, answer._content, answer.request = 200, b"ok", request
        return answer

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", accept)
    monkeypatch.setattr(transports, "request", lambda *_: pytest.fail("it was taken for a plain webhook"))
    settings, site = NotifySettings(url=address, picture=False), load_site(None, {"page.url": "https://example.org/q"})
    (recipient,) = all_recipients([settings])
    recipient.send(trial_notification(settings, site) | {"message": "<!channel> @everyone " + "x" * 5000})
    (text,) = (json.dumps(body).replace("\\", "") for body in bodies)  # Teams gets escaped Markdown
    assert key in bodies[0] and "https://example.org/q" in text and "@everyone" not in text
    assert min(longest, 5000) - 150 < max(map(len, re.findall("x+", text))) < longest
    assert "slack" not in address or "<!channel>" not in text


def test_an_address_that_waited_under_the_released_version_loses_nothing(tmp_path):
    with listeners.web_server() as web:
        (recipient,) = all_recipients([NotifySettings(url=url_of(web))])
        with open_outputs(load_site(None, {"output": tmp_path}), "run") as outputs:
            outputs.add(events("clock"))
            outputs.store.mark_read(recipient.name, outputs.store.last_number())
            outputs.add(events("polarity"))
        for addresses in ([url_of(web)], [url_of(web)] * 2):  # a second section for it gets nothing old
            with sending(tmp_path, *addresses):
                pass
    assert kinds_at(web) == ["polarity"]


@pytest.mark.long
def test_a_healthy_a_refusing_a_slow_and_a_dead_recipient_through_a_kill(tmp_path):
    log, out, dead_port = tmp_path / "run.log", tmp_path / "out", servers.free_port()
    with ExitStack() as running:
        healthy = running.enter_context(listeners.web_server())
        refusing = running.enter_context(listeners.web_server(lambda body: 400 if b'"clock"' in body else 200))
        slow = running.enter_context(listeners.web_server(lambda body: time.sleep(25 * (b'"clock"' in body)) or 200))
        ports = (healthy.port, refusing.port, slow.port, dead_port)
        more = "".join(f'[[notify]]\nurl = "http://127.0.0.1:{port}"\n' for port in ports)
        source = f'url = "seedlink://127.0.0.1:{servers.free_port()}"'
        site = write_site(tmp_path, write_table(tmp_path / "stations.csv"), source, more)
        with started(log, "run", site), Store(wait_for(lambda: "trying again" in log.read_text() and out)) as store:
            store.add(events("clock"))
            wait_for(lambda: any(b"Alerts do not reach" in body and b"HTTP 400" in body for body in healthy.received))
            store.add(events("polarity"))
            wait_for(lambda: "polarity" in kinds_at(slow))
            time.sleep(2)
        with started(log, "run", site), Store(out) as store:
            wait_for(lambda: any(b"without a clean stop" in body for body in healthy.received))
            store.add(events("position"))
            dead = running.enter_context(listeners.web_server(port=dead_port))
            wait_for(lambda: all("position" in kinds_at(web) for web in (healthy, refusing, slow, dead)))
            wait_for(lambda: len(dead.received) == len(slow.received) == len(stored(out, "alert")))
    everything = sorted((event.fields["id"], event.tags["state"]) for event in stored(out, "alert"))
    for web in (healthy, slow, dead):
        assert sorted((body["id"], body["state"]) for body in map(json.loads, web.received)) == everything
    assert sorted(kinds_at(refusing)) == ["monitor", "polarity", "position"]
