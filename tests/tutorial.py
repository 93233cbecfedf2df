"""Follows a page of the manual."""

import re
import shlex
from pathlib import Path

from tests.command import groundhum

DOCS = Path(__file__).parents[1] / "docs"


def figures_apart(text):
    return re.sub(r"[-+]?\d[\w.:-]*|\b[0-9a-f]{8}\b", "#", text)


def follow(page, folder):
    """Write its files, run its commands, and check what it says that they print. Return its text."""
    text, printed = (DOCS / page).read_text(), ""
    for kind, name, block in re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', text, re.DOTALL):
        if name:
            (folder / name).write_text(block)
        elif kind == "text":
            assert [line for line in block.splitlines() if figures_apart(line) not in figures_apart(printed)] == []
        elif kind == "sh":
            commands = [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]
            printed = "".join(groundhum(*words[1:], folder=folder).stdout for words in commands if words[1] != "view")
    return text
