import base64
import json
import os
import re
import signal
import subprocess

import pytest

from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.notify import NotifySettings
from monitor.outputs.notifications.message import is_wanted, notification
from monitor.outputs.notifications.transports import all_recipients
from monitor.runtime.site_file import load_site
from tests.command import answer, groundhum, refusal, results, started, stored, summary, wait_for, write_site
from tests.services import listeners, servers


def send(events, site=None, **settings):
    (recipient,) = all_recipients([NotifySettings(**settings)])
    for event in events:
        if is_wanted(event, recipient.settings):
            recipient.send(notification(event, recipient.settings, site or load_site(None)))


def test_a_test_message_goes_out_by_webhook_mail_and_mqtt(mosquitto, tmp_path):
    subscribe = [servers.program("mosquitto_sub", "mosquitto-clients"), "-h", "127.0.0.1", "-p", str(mosquitto.port)]
    subscribe += ["-t", "groundhum-alerts/#", "-c", "-i", "desk", "-q", "1"]
    subprocess.run([*subscribe, "-E"], check=True)
    with listeners.web_server() as web, listeners.smtp_server() as mail:
        addresses = [
            f"http://127.0.0.1:{web.port}/hook",
            f"mailto://127.0.0.1:{mail.port}?from=monitor@example.org&to=desk@example.org&smtp=127.0.0.1",
            f"mqtt://127.0.0.1:{mosquitto.port}",
        ]
        (tmp_path / "site.toml").write_text("".join(f'[[notify]]\nurl = "{address}"\n' for address in addresses))
        groundhum("notify", tmp_path / "site.toml")
    assert json.loads(web.received[0])["kind"] == "test"
    assert mail.received[0]["Subject"] == "groundhum site: test"
    by_mqtt = json.loads(subprocess.check_output([*subscribe, "-C", "1", "-W", "20"]))
    assert by_mqtt | {"time": None} == json.loads(web.received[0]) | {"time": None}
    assert len(base64.b64decode(by_mqtt["picture_png"])) > 30_000


def test_a_failed_test_message_says_so_without_the_secret(tmp_path):
    (tmp_path / "site.toml").write_text('[[notify]]\nurl_env = "HOOK"')
    with listeners.web_server(lambda body: 403) as web:
        environment = os.environ | {"HOOK": f"http://127.0.0.1:{web.port}/s3cret"}
        message = groundhum("notify", tmp_path / "site.toml", expect=2, env=environment).stderr
    assert "HTTP 403" in message
    assert "s3cret" not in message
    assert "HOOK" in refusal("notify", tmp_path / "site.toml")


def test_an_address_gets_only_alerts_as_severe_as_it_asks_for():
    alerts = OpenAlerts()
    identifier, firing = alerts.fire_another("velocity_change", None, "small", 1, "notice")
    events = [firing, *alerts.worsen(identifier, "large", 2, "critical"), *alerts.close(identifier, "gone", 3)]
    with listeners.web_server() as web:
        send(events, url=f"http://127.0.0.1:{web.port}", min_severity="warning")
    bodies = [json.loads(body) for body in web.received]
    assert [(body["state"], body["severity"]) for body in bodies] == [("worse", "critical"), ("resolved", "critical")]


@pytest.mark.parametrize(
    ("unconfirmed", "titles"),
    [
        (True, ["(unconfirmed)", "(withdrawn)", "(unconfirmed)", "(worse)", "(resolved)"]),
        (False, ["(worse)", "(resolved)"]),
    ],
)
def test_an_address_chooses_whether_it_gets_unconfirmed_alerts(unconfirmed, titles):
    alerts = OpenAlerts()
    first, firing = alerts.fire_another("velocity_change", None, "a source", 1, "warning", confirmed=False)
    events = [firing, *alerts.close(first, "gone", 2)]
    second, firing = alerts.fire_another("velocity_change", None, "the ground", 3, "warning", confirmed=False)
    events += [firing, *alerts.worsen(second, "large", 4, "critical", confirmed=True), *alerts.close(second, "gone", 5)]
    with listeners.web_server() as web:
        send(events, url=f"http://127.0.0.1:{web.port}", unconfirmed=unconfirmed)
    bodies = [json.loads(body) for body in web.received]
    assert [body["title"].split()[-1] for body in bodies] == titles
    assert [body["confirmed"] for body in bodies] == [False] * 3 * unconfirmed + [True] * 2


def test_a_mail_carries_the_link_and_the_picture_and_goes_without_one_that_fails(softening_survey, tmp_path):
    firing = stored(softening_survey / "results", "alert")[:1]
    with listeners.smtp_server() as mail:
        address = f"mailto://127.0.0.1:{mail.port}?from=monitor@example.org&to=desk@example.org&smtp=127.0.0.1"
        for output in (softening_survey / "results", tmp_path):
            site = load_site(None, {"output": output, "page.url": "https://monitor.example.org/quay/"})
            send(firing, site, url=address)
    with_picture, without = ([*one.walk()] for one in mail.received)
    assert [part.get_filename() for part in with_picture if part.get_filename()] == ["alert.png"]
    for parts in (with_picture, without):
        text = b"".join(part.get_payload(decode=True) or b"" for part in parts)
        assert f"https://monitor.example.org/quay/#alert/{firing[0].fields['id']}".encode() in text


@pytest.mark.long
def test_an_alert_is_sent_once_through_an_outage_and_a_restart(softening_survey, influxd, tmp_path):
    url, log, out = f"seedlink://127.0.0.1:{servers.free_port()}", tmp_path / "run.log", tmp_path / "out"
    down = True
    with listeners.web_server(lambda body: 503 if down else 200) as web:
        more = (softening_survey / "settings.toml").read_text() + (
            f'[[notify]]\nurl = "http://127.0.0.1:{web.port}"\n'
            f'[influxdb]\nurl = "{influxd.url}"\nversion = 1\ndatabase = "alerts"'
        )
        site = write_site(tmp_path, softening_survey / "stations.csv", f'url = "{url}"', more)
        publish = (tmp_path / "publish.log", "publish", softening_survey / "waveforms", "--to")
        with started(*publish, url, "--speed", 80), started(log, "run", site) as monitor:
            wait_for(lambda: "HTTP 503" in log.read_text())
            monitor.send_signal(signal.SIGINT)
            assert monitor.wait(60) == 0
        (alert,) = answer("alerts", site)["alerts"]
        assert answer("alerts", out, "--ack", alert["id"])["alerts"][0]["acknowledged"]
        # Another server, which sends all again: the first run may have had all the data, and this one waits for some.
        down, url = False, f"seedlink://127.0.0.1:{servers.free_port()}"
        site = write_site(tmp_path, softening_survey / "stations.csv", f'url = "{url}"', more)
        with started(*publish, url, "--speed", 0):
            groundhum("run", site, "--until-idle", 4)
    assert [json.loads(body)["state"] for body in web.received] == ["firing", "acknowledged"]
    assert base64.b64decode(json.loads(web.received[0])["picture_png"]).startswith(b"\x89PNG")
    assert re.fullmatch(rf"http://127.0.0.1:\d+/#alert/{alert['id']}", json.loads(web.received[0])["link"])
    assert results(out)["dvv"] == results(softening_survey / "results")["dvv"]
    assert [a["id"] for a in summary(out)["alerts"]] == [
        a["id"] for a in summary(softening_survey / "results")["alerts"]
    ]
    assert [row["message"] for row in influxd.influxql("alerts", "SELECT * FROM alert")][:1] == [alert["message"]]

    assert answer("baseline", site)["learned"]
    assert answer("baseline", site, "--reset")["reset_pending"]
    with started(log, "run", site):
        wait_for(lambda: any(point.tags["state"] == "resolved" for point in stored(out, "alert")))
        wait_for(lambda: answer("baseline", site)["learned"] is None)


@pytest.mark.long
def test_a_monitor_that_hears_nothing_says_so(small_survey, tmp_path):
    url = f"seedlink://127.0.0.1:{servers.free_port()}"
    site = write_site(tmp_path, small_survey / "stations.csv", f'url = "{url}"', "[alerts]\nsilence_s = 2")
    with started(tmp_path / "publish.log", "publish", small_survey / "waveforms", "--to", url, "--speed", 0):
        wait_for(lambda: "Serving" in (tmp_path / "publish.log").read_text())  # a slow start would be a silence too
        groundhum("run", site, "--until-idle", 4)
    (alert,) = summary(tmp_path / "out")["alerts"]
    assert (alert["kind"], alert["station"]) == ("no_data", None)
