"""The tutorials run and print what they say, and the manual's other commands and settings exist."""

import re
import shlex
import textwrap

import pytest
import typer

from monitor.cli import app
from monitor.cli.help import TASKS
from monitor.runtime.site_file import load_site
from tests.command import groundhum
from tests.tutorial import DOCS, follow


@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("start/survey.md", "survey/results/report.html"),
        ("start/watch.md", "watch/results/report.html"),
        ("how-to/check-an-alert.md", "check/results/export/correlations.nc"),
    ],
)
def test_a_tutorial_runs(page, made, tmp_path):
    text = follow(page, tmp_path)
    assert (tmp_path / made).is_file()
    assert all((DOCS / "start" / picture).is_file() for picture in re.findall(r"!\[.*?\]\((.*?)\)", text))


def blocks(language):
    for page in (DOCS.parent / "README.md", *DOCS.rglob("*.md")):
        yield from map(textwrap.dedent, re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))


def test_every_command_in_the_manual_is_accepted():
    commands = typer.main.get_command(app).commands
    lines = [line for block in blocks("sh") for line in block.replace("\\\n", "").splitlines()]
    shown = [
        shlex.split(line.partition(" > ")[0], comments=True) for line in lines if re.match("groundhum [a-z]", line)
    ]
    assert {name for _, name, *_ in shown} == set(commands)
    for _, name, *arguments in shown:
        commands[name].make_context(name, arguments)


def test_every_site_file_in_the_manual_is_accepted(tmp_path):
    shown = list(blocks("toml"))
    assert shown
    for block in shown:
        (tmp_path / "site.toml").write_text(block)
        load_site(tmp_path / "site.toml")


def test_help_puts_every_command_under_a_task():
    assert sorted(sum(TASKS.values(), ())) == sorted(command.name for command in app.registered_commands)
    assert re.search(r"Watch for change:\n +alerts ", groundhum("--help").stdout)
