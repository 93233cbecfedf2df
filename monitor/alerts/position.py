"""Raises position: one alert for all the stations that do not stand where the table says."""

from collections.abc import Iterator, Sequence
from typing import TypedDict

import numpy as np

from monitor.alerts.lifecycle import OpenAlerts
from monitor.store.points import Point
from processors.placement.check import Positions

KIND = "position"
_VOTES, _CHECKS = 3, 5  # a finding counts once three of five checks agree, as a knock or a quiet minute spoils one
_MOST_TOLD_APART = 4  # or half of the array: the stations that stay are all that fixes which way round it lies
_MOSTLY_MISPLACED = (
    "Most stations stand in each other's places. Their order cannot be told from its mirror image or a turn of the "
    "array: check every coordinate against the field notes."
)

Finding = tuple[int, ...]  # a cycle of stations in each other's places, one stray, or the whole array


class PositionAlertState(TypedDict):
    recent: list[list[Finding]]
    accused: list[tuple[Finding, str]]
    confirmations: np.ndarray
    doubted: np.ndarray
    calm_checks: int


class PositionAlert:
    def __init__(self, names: Sequence[str], alerts: OpenAlerts) -> None:
        self._names, self._alerts = names, alerts
        self._recent: list[list[Finding]] = []  # of each of the last checks
        self._accused: dict[Finding, str] = {}  # with the advice
        self._confirmations = np.zeros(len(names), dtype=int)  # [station] in a row
        self._calm_checks = 0  # that confirmed stations, since one found anything
        self.doubted = np.zeros(len(names), dtype=bool)  # accused, or lately found misplaced and not confirmed now

    @property
    def misplaced(self) -> list[str]:
        return [self._names[at] for at in sorted(at for finding in self._accused for at in finding)]

    @property
    def advice(self) -> str | None:
        return " ".join(advice for _, advice in sorted(self._accused.items())) or None

    def update(self, positions: Positions, time_ns: int) -> Iterator[Point]:
        found = self._in_words(positions)
        self._recent = [*self._recent, list(found)][-_CHECKS:]
        self._confirmations = (self._confirmations + 1) * positions.confirmed
        self._calm_checks = 0 if found else self._calm_checks + int(positions.confirmed.any())
        agreed = {
            finding: advice
            for finding, advice in found.items()
            if finding not in self._accused and sum(finding in check for check in self._recent) >= _VOTES
        }
        superseded = self._mask(list(agreed))
        self._accused = agreed | {
            finding: advice
            for finding, advice in self._accused.items()
            if not superseded[list(finding)].any() and not self._is_put_right(finding)
        }
        lately = self._mask([finding for check in self._recent for finding in check])
        self.doubted = self._mask(list(self._accused)) | (lately & (self._confirmations == 0))

        if agreed:
            message = f"The data does not fit the station table. {self.advice}"
            yield from self._alerts.fire_or_worsen(KIND, message, time_ns)
        elif not self._accused and self._calm_checks >= _VOTES:  # also closes one that was open before a fresh start
            yield from self._alerts.resolve(KIND, None, "The data fits the station table again.", time_ns)

    def state(self) -> PositionAlertState:
        return {
            "recent": self._recent,
            "accused": list(self._accused.items()),
            "confirmations": self._confirmations,
            "doubted": self.doubted,
            "calm_checks": self._calm_checks,
        }

    def restore(self, state: PositionAlertState) -> None:
        self._recent = [[tuple(finding) for finding in check] for check in state["recent"]]
        self._accused = {tuple(finding): advice for finding, advice in state["accused"]}
        self._confirmations, self.doubted = state["confirmations"], state["doubted"]
        self._calm_checks = state["calm_checks"]

    def _is_put_right(self, finding: Finding) -> bool:
        if len(finding) == len(self._names):  # some of all the stations may be silent, or beyond judging
            return self._calm_checks >= _CHECKS
        return bool(self._confirmations[list(finding)].min() >= _VOTES)

    def _mask(self, findings: list[Finding]) -> np.ndarray:
        mask = np.zeros(len(self._names), dtype=bool)
        mask[[at for finding in findings for at in finding]] = True
        return mask

    def _in_words(self, positions: Positions) -> dict[Finding, str]:
        advice: dict[Finding, str] = {}
        if sum(map(len, positions.cycles)) > max(len(self._names) / 2, _MOST_TOLD_APART):
            return {tuple(range(len(self._names))): _MOSTLY_MISPLACED}
        for cycle in positions.cycles:
            names = [self._names[at] for at in cycle]
            if len(cycle) == 2:
                advice[cycle] = f"{names[0]} and {names[1]} stand in each other's places: swap their coordinates."
            else:
                moves = ", ".join(f"{name} those of {other}" for name, other in zip(names, [*names[1:], names[0]]))
                advice[cycle] = f"{len(cycle)} stations stand in each other's places. Change coordinates: give {moves}."
        for stray in positions.strays:
            advice[(stray.station,)] = (
                f"{self._names[stray.station]} seems to stand near {self._names[stray.beside]}, about "
                f"{stray.off_m:.0f} m from its place in the table: check its coordinates."
            )
        return advice
