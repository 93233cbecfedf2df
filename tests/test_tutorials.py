"""The tutorials' commands run as they stand, and print what the tutorials say."""

import re
import shlex
from pathlib import Path

import pytest

from monitor.cli import app
from monitor.cli.help import TASKS
from tests.command import groundhum

DOCS = Path(__file__).parents[1] / "docs"


def figures_apart(text):
    return re.sub(r"[-+]?\d[\w.:-]*|\b[0-9a-f]{8}\b", "#", text)


@pytest.mark.parametrize("name", ["survey", "watch"])
def test_a_tutorial_runs(name, tmp_path):
    text, printed = (DOCS / f"tutorial-{name}.md").read_text(), ""
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", text, re.DOTALL):
        if kind == "text":
            assert [line for line in block.splitlines() if figures_apart(line) not in figures_apart(printed)] == []
            continue
        commands = [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]
        printed = "".join(groundhum(*words[1:], folder=tmp_path).stdout for words in commands if words[1] != "view")
    assert (tmp_path / name / "results/report.html").is_file()
    assert all((DOCS / picture).is_file() for picture in re.findall(r"!\[.*?\]\((.*?)\)", text))


def test_help_puts_every_command_under_a_task():
    assert sorted(sum(TASKS.values(), ())) == sorted(command.name for command in app.registered_commands)
    assert re.search(r"Watch for change:\n +alerts ", groundhum("--help").stdout)
