"""`python -m benchmarks [NAME ...]` runs those benchmarks, or the usual ones, and prints their tables."""

import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

SPEED = ("peers", "replay", "workflow", "live", "thousand", "fibre", "month", "storage", "page", "wear", "limits")
SURVEY = ("sites", "accuracy", "layouts", "gathers", "gate", "shots")
IMAGING = ("inversion", "spread", "section", "refraction", "reflection")
MONITORING = ("alerts", "small_sites", "seasons", "timelapse", "positions", "measuring", "piton", "scoreboard")
FOLDERS = {
    name: folder
    for folder, names in (("speed", SPEED), ("survey", SURVEY + IMAGING), ("monitoring", MONITORING))
    for name in names
}


def run(name: str) -> None:
    module = import_module(f"benchmarks.{FOLDERS[name]}.{name}")
    threadpool_limits(1)
    print(f"\n## {name}: {module.__doc__}", flush=True)
    with tempfile.TemporaryDirectory(prefix="groundhum-bench-") as scratch:
        module.main(Path(scratch))


if __name__ == "__main__":
    names = sys.argv[1:] or SPEED
    if unknown := set(names) - set(FOLDERS):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(FOLDERS)}")
    if len(names) == 1:
        run(names[0])
    else:  # each in a process of its own, so that none is charged another's memory
        sys.exit(max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names))
