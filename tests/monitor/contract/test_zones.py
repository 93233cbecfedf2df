"""Zones have the level that their triggers say, and take a new reference when they are told to."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from acquisition.errors import InputError
from acquisition.packet import NS, iso_time
from acquisition.simulator.events import Softening
from acquisition.stations.site_plan import read_site_plan
from acquisition.stations.station import Station
from monitor.alerts.lifecycle import acknowledge
from monitor.config.sections.zones import WorksSettings
from monitor.outputs.report.contents import read_report, report_text
from monitor.results.period import period_of, read_period
from monitor.runtime.live.reloading import SiteFiles
from monitor.runtime.site_file import load_site
from monitor.store.contract.references import set_zone_reference
from monitor.store.contract.works import add_works
from monitor.store.deployments import ask_for_next
from processors.dvv.deciding.zone_level import Trigger, ZoneMeans, could_hide_amber
from tests.command import answer, groundhum, refusal, stored, summary, write_site
from tests.recordings import fibre, tampering
from tests.synthetic import wireless


def zone_text(name, amber, red, stations=("*",)):
    return f'[[zone]]\nname = "{name}"\nstations = {list(stations)}\namber_percent = {amber}\nred_percent = {red}\n'


def test_wellington_slowed_by_three_percent(data, tmp_path):
    zones = zone_text("tight", 1, 2) + zone_text("usual", 2, 6) + zone_text("loose", 6, 12)
    works = '[[works]]\nstart = 2017-06-09T22:40:00Z\nend = 2017-06-09T23:30:00Z\nnote = "Dewatering"\n'
    (tmp_path / "site.toml").write_text(zones + works)
    slowed = tampering.tampered(data, tmp_path / "data", lambda trace, at: tampering.slowed(trace, at, 3))
    options = "--stations", data / "wghs/c50_stations.txt", "--baseline", 600, "--stack", 120
    found = answer("replay", slowed, *options, "--config", tmp_path / "site.toml", "--out", tmp_path / "out")
    assert [zone["level"] for zone in found["zones"]] == ["red", "amber", "green"]
    assert [zone["percent"] for zone in found["zones"]] == pytest.approx([-3] * 3, abs=0.5)
    assert {(one["kind"], one["works"]) for one in found["alerts"]} == {
        ("zone", "Dewatering"),
        ("velocity_change", "Dewatering"),
    }


@pytest.mark.long
def test_half_of_a_fibre_slowed_by_two_percent(data, tmp_path):
    halves = zone_text("near", 1, 4, ["000[01]?", "0002[0-5]"]) + zone_text("far", 1, 4, ["0002[6-9]", "000[345]?"])
    (tmp_path / "site.toml").write_text(halves)
    slowed, options = (
        fibre.street_slowed(data, tmp_path / "data", slice(0, 26), 840),
        ("--baseline", 600, "--stack", 120),
    )
    near, far = answer("replay", slowed, *options, "--config", tmp_path / "site.toml", "--out", tmp_path / "out")[
        "zones"
    ]
    assert (near["level"], far["level"]) == ("amber", "green")
    assert [near["percent"], far["percent"]] == pytest.approx([-2, 0], abs=0.5)
    by_place = np.reshape([point.fields["percent"] for point in stored(tmp_path / "out", "dvv_place")], (-1, 2, 13))
    assert by_place[-5:].mean(axis=(0, 2)) == pytest.approx([-2, 0], abs=0.5)  # which needs no zones


@pytest.mark.parametrize("seed", range(5))
def test_a_creep_with_a_daily_swing_passes_its_trigger_once_and_on_time(seed):
    """It reaches 0.5% on day 50, in hourly steps."""
    random, means, trigger, changes = np.random.default_rng(seed), ZoneMeans(), Trigger(), []
    for hour in range(24 * 80):
        value = -0.01 * hour / 24 + 0.05 * np.sin(2 * np.pi * hour / 24) + random.normal(0, 0.3)
        means.add(3600.0 * hour, value, 0.1, 0.01, 3 * 3600)  # whose nominal error is three times too small
        was_set = trigger.is_set
        if not could_hide_amber(reading := means.reading(3600.0 * hour, 3 * 3600, 0, (0.5, 1)), 0.5, True):
            trigger.follow(reading, 0.5, 3600.0 * hour, 3600, 3 * 3600)
        changes += [hour / 24] * (trigger.is_set != was_set)
    assert trigger.is_set and len(changes) == 1 and 40 < changes[0] < 55


def played(folder, survey, zones, act=lambda field, schedule: None, lost=()):
    schedule = wireless.without(wireless.prompt(wireless.recorded(survey)), 1500, 9999, lost)
    with wireless.field(folder, {"zone": zones}) as field:
        act(field, schedule)
        field.play(schedule)
        return field.status


def whole(name, amber, red, **more):
    return {"name": name, "stations": ["*"], "amber_percent": amber, "red_percent": red, **more}


def levels(folder, name):
    return [one.fields["level"] for one in stored(folder, "zone_level") if one.tags["zone"] == name]


def test_a_new_reference_is_for_one_zone_and_works_give_none_to_a_red_one(tmp_path):
    def act(field, schedule):
        field.play(schedule, 300)
        start, end = (iso_time(wireless.START_NS + seconds * NS) for seconds in (800, 1500))
        works = WorksSettings(
            start=start, end=end, note="Cut", zones=["amber", "red"], expect="slower", new_reference=True
        )
        add_works(field.outputs.store, works, "Site office")
        field.play(schedule, 1500)
        set_zone_reference(field.outputs.store, "accepted", None, True, "Site office", "It has settled")

    survey = replace(wireless.SURVEY, duration_s=2400, softenings=(Softening(900, -3),))
    zones = [whole("amber", 1.5, 6), whole("red", 1, 2), whole("accepted", 1, 2), whole("too fine", 0.001, 20)]
    status = played(tmp_path, survey, zones, act)
    assert [zone["level"] for zone in status["zones"]] == ["green", "red", "green", "amber"]
    assert "green" not in levels(tmp_path, "too fine")
    alerts = {one["zones"][0]: one for one in status["alerts"] if one["kind"] == "zone"}
    assert alerts["amber"]["expected"] and not alerts["red"]["expected"] and alerts["accepted"]["dismissed"]


def test_a_red_zone_that_loses_its_stations_is_unknown_and_keeps_its_alert(tmp_path):
    survey = replace(wireless.SURVEY, duration_s=2100, softenings=(Softening(900, -3),))
    status = played(tmp_path, survey, [whole("all", 1, 2, min_stations=9), whole("most", 1, 2)], lost=[0])
    assert [zone["level"] for zone in status["zones"]] == ["unknown", "red"]
    still_open = [one["severity"] for one in status["alerts"] if one["zones"] == ["all"] and not one["resolved"]]
    assert sorted(still_open) == ["critical", "warning"]


def falling(*changes):
    survey = replace(wireless.SURVEY, duration_s=3000, softenings=tuple(Softening(*one) for one in changes))
    return wireless.prompt(wireless.recorded(survey))


def falls(field, is_open=True):
    alerts = [one for one in field.status["alerts"] if one["kind"] == "zone" and is_open != bool(one["resolved"])]
    return sorted((*one["zones"], one["finding"]["level"]) for one in alerts if one["finding"]["level"] != "unknown")


@pytest.mark.parametrize(
    ("changes", "late_s", "still_open", "closed"),
    [
        ([(1000, -7)], (910, 1700), [("A", "red"), ("B", "red")], None),
        ([(900, -7), (1400, 7)], (850, 2700), [], ("B", "red")),
        ([(900, -7), (1500, 3.9)], (1450, 2700), [("A", "amber"), ("B", "amber")], ("B", "red")),
        ([(900, -3.3), (1500, -4)], (1450, 2300), [("A", "red"), ("B", "red")], None),
    ],
)
def test_late_data_leaves_each_zone_the_alerts_of_its_levels(tmp_path, changes, late_s, still_open, closed):
    zones = [whole("A", 2.2, 5.5) | {"stations": ["S00[1-4]"]}, whole("B", 2.2, 5.5) | {"stations": ["S00[5-9]"]}]
    with wireless.field(tmp_path, {"zone": zones}) as field:
        field.play(wireless.with_outage(falling(*changes), *late_s, nodes=range(4, 9)), 2950)
        assert falls(field) == still_open and (closed is None or closed in falls(field, is_open=False))


def test_a_red_needs_its_own_acknowledgement_though_the_data_lags(tmp_path):
    schedule = falling((900, -1.6), (1500, -2))
    with wireless.field(tmp_path, {"zone": [whole("A", 1, 2.5)]}, age_s=3600) as field:
        for until_s, who in ((1450, "First"), (2200, "Second")):
            field.play(schedule, until_s)
            (alert,) = (one for one in field.status["alerts"] if one["kind"] == "zone")
            assert alert["acknowledged"] is None
            acknowledge(field.outputs.store, alert["id"], who=who)
        assert [one["acknowledged_by"] for one in field.status["alerts"] if one["kind"] == "zone"] == ["Second"]


def reload(field, settings):
    field.stop()
    field.site = load_site(None, wireless.SETTINGS | settings | {"output": field.folder})
    field.start()


def test_a_red_zone_whose_baseline_is_lost_is_unknown_until_it_gets_a_reference(tmp_path):
    schedule, zones = falling((700, -3.5)), {"zone": [whole("A", 1.6, 2.5)]}
    with wireless.field(tmp_path, zones) as field:
        field.play(schedule, 1200)
        reload(field, zones | {"stack.method": "normalized"})
        field.play(schedule, 2000)
        assert field.status["zones"][0]["level"] == "unknown" and falls(field) == [("A", "red")]
        with pytest.raises(InputError, match="earlier baseline"):
            set_zone_reference(
                field.outputs.store, "A", (wireless.START_NS, wireless.START_NS + 1100 * NS), False, "", ""
            )
        set_zone_reference(field.outputs.store, "A", None, True, "Site office", "")
        field.play(schedule)
        assert field.status["zones"][0]["level"] == "green" and falls(field) == []


def test_neither_a_new_name_nor_works_long_past_hide_a_fall(tmp_path):
    schedule, (start, end) = falling((1700, -1.6)), (iso_time(wireless.START_NS + one * NS) for one in (400, 600))
    with wireless.field(tmp_path, {"zone": [whole("A", 1, 2.5)]}) as field:
        field.play(schedule, 2250)
        add_works(field.outputs.store, WorksSettings(start=start, end=end, note="Old", new_reference=True), "")
        field.play(schedule, 2400)
        assert falls(field) == [("A", "amber")]
        reload(field, {"zone": [whole("B", 1, 2.5)]})
        field.play(schedule)
        assert falls(field) == [("B", "amber")]
        zones = read_period(field.outputs.store, period_of(field.outputs.store))["zones"]
    assert [(one["name"], one["level"], one["seconds"]["amber"] > 0) for one in zones] == [
        ("B", "amber", True),
        ("A", "unknown", True),
    ]


def test_a_report_names_the_red_of_a_deployment_that_closed_in_its_period(tmp_path):
    schedule = falling((700, -3.5))
    with wireless.field(tmp_path, {"zone": [whole("A", 1, 2.5)]}) as field:
        field.play(schedule, 1300)
        ask_for_next(field.outputs.store, "two")
        field.play(schedule, 2200)
    text = report_text(read_report(tmp_path, {}, wireless.START_NS, wireless.START_NS + 2100 * NS, survey=False))
    assert "A was red" in text and "between -3" not in text


def test_a_reload_changes_who_may_use_the_page(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "long-enough")
    table, source = wireless.write_table(tmp_path / "stations.csv"), 'url = "seedlink://127.0.0.1:1"'
    user = '[[page.user]]\nname = "Client"\ntoken_env = "TOKEN"\nrole = "{}"'
    files = SiteFiles(write_site(tmp_path, table, source, user.format("operator")))
    running, _ = files.read()
    write_site(tmp_path, table, source, user.format("viewer"))
    assert files.reread(running, {}) and [one.role for one in files.page_users] == ["viewer"]


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        (zone_text("A", 1, 2, ["X9"]), "the zone A holds no station"),
        (zone_text("A", 2, 1), "red_percent must be larger than amber_percent"),
        (zone_text("A", 1, 2) * 2, "two [[zone]] sections have the name A"),
        ('[[notify]]\nurl = "http://127.0.0.1"\ntime_zone = "Berlin"', "'Berlin' is no time zone"),
        ('[[works]]\nstart = 2026-01-01\nnote = "Piling"', "works need an end"),
        (
            '[[works]]\nstart = 2026-01-01\nend = 2026-01-02\nnote = "Piling"\nzones = ["B"]',
            "no [[zone]] with the name B",
        ),
        ('[site_plan]\npath = "plan.png"', "plan.png: No such file"),
        ('[[report]]\nurl = "http://127.0.0.1"\nfont = "none.ttf"', "none.ttf"),
    ],
)
def test_a_wrong_contract_gets_one_message_and_a_running_monitor_keeps_its_settings(tmp_path, section, cause):
    table, source = wireless.write_table(tmp_path / "stations.csv"), 'url = "seedlink://127.0.0.1:1"'
    files = SiteFiles(write_site(tmp_path, table, source))
    running, _ = files.read()
    assert cause in (said := refusal("run", write_site(tmp_path, table, source, section)).splitlines()[-1]), said
    assert files.reread(running, {}) is None and cause in files.problem


def test_array_and_init_say_whether_a_trigger_can_be_seen(data, tmp_path):
    (tmp_path / "zones.toml").write_text(zone_text("fine", 0.01, 1) + zone_text("coarse", 2, 4))
    table, zones = data / "wghs/c50_stations.txt", ("--zones", tmp_path / "zones.toml")
    assert [zone["sees_amber"] for zone in answer("array", table, *zones)["zones"]] == ["no", "yes"]
    (tmp_path / "site.toml").write_text(
        text := groundhum("init", data / "wghs/c50", "--stations", table, *zones).stdout
    )
    assert "its amber of 0.01% CANNOT be seen" in text and len(answer("array", tmp_path / "site.toml")["zones"]) == 2


def test_a_plan_in_degrees_or_with_a_world_file_lands_on_the_stations(tmp_path):
    stations = [Station(name, x_m, 0, origin_degrees=(48.0, 11.0)) for name, x_m in (("A", 0), ("B", 100))]
    line = {"type": "LineString", "coordinates": [[11, 48, 520], [11.001, 48.001, 520]]}
    (tmp_path / "plan.geojson").write_text(json.dumps({"features": [{"geometry": line}, {"geometry": None}]}))
    (line_m,) = read_site_plan(tmp_path / "plan.geojson", stations).lines_m
    assert line_m.ravel() == pytest.approx([0, 0, 74.6, 111.2], abs=0.1)
    Image.new("RGB", (200, 100)).save(tmp_path / "plan.jpg")
    (tmp_path / "plan.jgw").write_text("0.5\n0\n0\n-0.5\n0.25\n24.75\n")
    in_metres = [replace(one, origin_degrees=None) for one in stations]
    assert read_site_plan(tmp_path / "plan.jpg", in_metres).corners_m.tolist() == [[0, 25], [100, 25], [0, -25]]
    (tmp_path / "plan.jgw").write_text("0.5\n0\n0\n-0.5\n412000\n5412000\n")
    with pytest.raises(InputError, match="lies far from the stations"):
        read_site_plan(tmp_path / "plan.jpg", in_metres)


def test_a_site_without_zones_has_none(c50):
    assert summary(c50)["zones"] == [] and stored(c50, "zone") == []
