"""Lays out --help, with the commands grouped by what the user wants to do."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Try it": ("demo", "simulate", "publish"),
    "Record with an array": ("array", "init", "run", "replay", "deployments", "backup"),
    "See the results": ("status", "view", "report", "export", "grafana"),
    "Watch for change": ("alerts", "baseline", "notify", "measure", "backtest"),
    "Keep to a contract": ("works", "log", "fleet"),
    "Measure from shots or one station": ("masw", "sasw", "merge", "hv"),
    "Image the ground": ("invert", "section", "map", "refraction", "reflect"),
}


class ByTask(TyperGroup):
    def __init__(self, **attributes: Any) -> None:
        """Give a repeatable option as many values as its metavar has words, which Typer's types cannot express."""
        super().__init__(**attributes)
        for option in (option for command in self.commands.values() for option in command.params if option.multiple):
            option.nargs = len((option.metavar or "ONE").split())

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names])
