"""Nothing that was released may go. Additions are allowed; at a release, add them to the file."""

from pathlib import Path

import pytest
from pydantic import create_model

import processors.hv
from monitor.cli import app
from monitor.config.settings import Site
from tests import surface

RELEASED = surface.from_text((Path(__file__).parent / "fixtures/released_surface.txt").read_text())
DECLARED = ("command ", "site file ", "python ", "json packet", "documented ")  # the rest is seen only by running


def gone(present, declared=True):
    released = {entry for entry in RELEASED if entry[0].startswith(DECLARED) == declared}
    return surface.as_text(released - set(present))


def test_commands_settings_and_public_names_remain():
    assert gone(surface.declared()) == ""


def test_json_keys_measurements_notifications_and_routes_remain(softening_survey, small_survey, tmp_path):
    assert gone(surface.observed(softening_survey, small_survey, tmp_path), declared=False) == ""


def test_a_lost_command_is_noticed(monkeypatch):
    monkeypatch.setattr(app, "registered_commands", [c for c in app.registered_commands if c.callback.__name__ != "hv"])
    assert gone(surface.declared()).startswith("command hv: --combine --components --csv")


def test_a_lost_section_is_noticed_and_a_new_setting_is_not(monkeypatch):
    model = surface.site_model()
    monkeypatch.setattr(surface, "site_model", lambda: create_model("Site", __base__=model, new=(int, 0)))
    assert gone(surface.declared()) == ""
    monkeypatch.setattr(surface, "site_model", lambda: Site)
    assert "site file [zeromq]: bind" in gone(surface.declared())


@pytest.mark.parametrize(
    ("changed", "noticed"),
    [(lambda band: 0, True), (lambda band_hz, more: 0, True), (lambda band_hz, more=1: 0, False)],
    ids=["renamed", "newly required", "newly optional"],
)
def test_only_a_changed_argument_that_breaks_callers_is_noticed(monkeypatch, changed, noticed):
    monkeypatch.setattr(processors.hv, "hv_frequencies", changed)
    assert ("hv_frequencies" in gone(surface.declared())) == noticed
