"""`python -m benchmarks [NAME ...]` runs those benchmarks, or all, and prints their tables."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

NAMES = ("accuracy", "gathers", "shots", "replay", "alerts", "week", "inversion", "spread", "refraction", "reflection")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        module = import_module(f"benchmarks.{name}")
        threadpool_limits(1)
        print(f"\n## {name}: {module.__doc__}", flush=True)
        with tempfile.TemporaryDirectory(prefix="groundhum-bench-") as scratch:
            module.main(Path(scratch))
