"""A timer for periodic tasks in a polling loop."""

import time


class Interval:
    def __init__(self, interval_s: float, at_once: bool) -> None:
        self._interval_s, self._began_s = interval_s, time.monotonic()
        self._due_s = self._began_s + (0 if at_once else interval_s)

    @property
    def is_due(self) -> bool:
        """As `due`, but without starting the next interval."""
        return time.monotonic() >= self._due_s

    def due(self) -> bool:
        if is_due := self.is_due:
            self._began_s = time.monotonic()
            self._due_s = self._began_s + self._interval_s
        return is_due

    def done(self, most_share: float) -> None:
        """Call after the task. A slow task then waits longer, so that it takes at most `most_share` of the time."""
        self.wait_at_least((time.monotonic() - self._began_s) / most_share)

    def wait_at_least(self, interval_s: float) -> None:
        self._due_s = max(self._due_s, self._began_s + interval_s)
