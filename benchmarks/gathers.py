"""the RMS ratio of raw traffic and of each stacking method, beside Table 1 of Son et al. (2023)"""

from pathlib import Path

import numpy as np

from acquisition.simulator.survey import Survey
from acquisition.simulator.synthesis import simulate
from benchmarks.harness import table
from processors.interferometry import cross_spectra, virtual_gather, window_spectra
from processors.interferometry.quality import rms_ratio

PAPER = {"raw": "242.9%", "correlation": "49.9%", "normalized": "", "deconvolution": "31.5%", "coherence": "16.1%"}
_BAND_HZ = (10.0, 60.0)
_PASSAGE_S = 0.5
_SEEDS = 3


def main(scratch: Path) -> None:
    single: dict[str, list[float]] = {method: [] for method in PAPER}
    stacked: dict[str, list[float]] = {method: [] for method in PAPER}
    for seed in range(_SEEDS):
        survey = Survey(seed=seed, rate_hz=250, three_component=0)
        positions_m = np.array([(station.x_m, station.y_m) for station in survey.stations])
        record = np.hstack([[packet.samples for packet in chunk] for chunk in simulate(survey)])
        windows = np.array(np.split(record, record.shape[1] // 1250, axis=1))
        passing = np.argsort(windows.std(axis=(1, 2)))[-len(windows) // 5 :]  # the loudest fifth: a vehicle is abreast

        def ratio(samples: np.ndarray, method: str, positions_m: np.ndarray = positions_m) -> float:
            stack = cross_spectra(window_spectra(samples, 250, (5, 90)), method)
            gather = virtual_gather(stack, positions_m, 0, _BAND_HZ, 2 * _PASSAGE_S)
            return rms_ratio(gather.traces[1:], gather.lags_s, _PASSAGE_S)

        single["raw"] += [rms_ratio(windows[at], np.arange(1250) / 250, _PASSAGE_S) for at in passing]
        for method in list(PAPER)[1:]:
            single[method] += [ratio(windows[[at]], method) for at in passing]
            stacked[method].append(ratio(windows, method))
    table(
        ("", "paper", "one 5 s pass: median (5th to 95th percentile)", "10 minute stack"),
        (
            (
                method,
                paper,
                "{:.0%} ({:.0%} to {:.0%})".format(*np.percentile(single[method], [50, 5, 95])),
                f"{np.median(stacked[method]):.1%}" if stacked[method] else "",
            )
            for method, paper in PAPER.items()
        ),
    )
