"""false alerts and found falls on every long recording and on simulated streets, beside a plain yardstick

The first run correlates everything, and keeps that in build/scoreboard. Delete that folder after a change to the gate,
the correlations or the simulator. GROUNDHUM_CASES is a regular expression that picks cases by name, and
GROUNDHUM_WITHOUT lists mechanisms to switch off (see mechanisms.py).
"""

import os
import re
from collections import defaultdict
from pathlib import Path

from benchmarks.harness import DATA, table
from benchmarks.monitoring.scoreboard.cases import FALLS_PERCENT, LAYOUTS, Case, Nights, Street, recordings
from benchmarks.monitoring.scoreboard.mechanisms import without
from benchmarks.monitoring.scoreboard.product import score_product
from benchmarks.monitoring.scoreboard.score import HEADING, Score, row
from benchmarks.monitoring.scoreboard.series import score_table
from benchmarks.monitoring.scoreboard.yardstick import score_yardstick
from benchmarks.monitoring.street import FIRST_SEED, on_all_cores
from benchmarks.piton_data import piton_day

_SEEDS = int(os.environ.get("GROUNDHUM_STREETS", 3))  # for each layout; the first also has nights, and imposed falls


def _score(case: Case | Path) -> tuple[Score, Score, list[str]]:
    with without(os.environ.get("GROUNDHUM_WITHOUT", "").split()):
        if isinstance(case, Path):
            return *score_table(case, FALLS_PERCENT), []
        falls_percent = () if isinstance(case, Street) and case.seed != FIRST_SEED else case.falls_percent
        product, false_alerts = score_product(case, falls_percent)
    return product, score_yardstick(case, falls_percent), false_alerts


def main(scratch: Path) -> None:
    cases: list[tuple[str, Case | Path]] = [
        (one.name + ", started later" * (not one.onsets), one) for one in recordings(*piton_day(scratch))
    ]
    cases += [
        ("groundwater", DATA / "groundwater/dvv.csv"),
        *(("utah", one) for one in sorted(DATA.glob("utah/*.csv"))),
    ]
    streets = [Street(layout, FIRST_SEED + at) for layout in LAYOUTS for at in range(_SEEDS)]
    streets += [Nights(layout, FIRST_SEED) for layout in LAYOUTS]
    cases += [(one.name.rpartition("/")[0], one) for one in streets]
    cases = [(name, case) for name, case in cases if re.search(os.environ.get("GROUNDHUM_CASES", ""), name)]
    scores = defaultdict(list)
    for (name, _), (product, yardstick, false_alerts) in zip(cases, on_all_cores(_score, [case for _, case in cases])):
        scores[name, "groundhum"].append(product)
        scores[name, "yardstick"].append(yardstick)
        for line in false_alerts:
            print(line, flush=True)
    table(("case", "detector", *HEADING), ([*names, *row(some)] for names, some in scores.items()))
