"""What commands print, and how they are stopped."""

import json
import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_PLAIN_PROGRESS_S = 5.0


class LogHandler(logging.Handler):
    """Looks up standard error for each message, so that a progress bar can keep messages above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def show(result: Mapping[str, object], text: str, as_json: bool) -> None:
    from monitor.results.json_values import plain

    print(json.dumps(plain(result)) if as_json else text)


def table_lines(table: Sequence[Sequence[str]]) -> list[str]:
    """Each cell is set right, under its heading in the first row."""
    return ["  ".join(cell.rjust(len(heading)) for cell, heading in zip(row, table[0])) for row in table]


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. Off a terminal it prints a line now and then."""
    if not sys.stderr.isatty():
        due_s = time.monotonic() + _PLAIN_PROGRESS_S

        def report(share: float) -> None:
            nonlocal due_s
            if time.monotonic() > due_s:
                due_s = time.monotonic() + _PLAIN_PROGRESS_S
                print(f"{label}: {share:.0%}", file=sys.stderr, flush=True)

        yield report
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)


def stop_on_signal() -> Callable[[], bool]:
    """A test of whether Ctrl-C or SIGTERM has come. A second Ctrl-C interrupts at once."""
    received = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    signal.signal(signal.SIGTERM, note)
    return lambda: bool(received)


def hangups() -> Callable[[], bool]:
    """A test of whether SIGHUP has come since it was last asked. Windows has none."""
    received: list[int] = []
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda number, frame: received.append(number))

    def has_come() -> bool:
        count = len(received)
        del received[:count]
        return count > 0

    return has_come


def one_thread() -> None:
    """The matrices are small: more BLAS threads only spin, and take the core that acquisition needs."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def wait_until(should_stop: Callable[[], bool]) -> None:
    while not should_stop():
        time.sleep(0.2)


def open_browser(url: str | None) -> None:
    """Only for a person at a desktop: without a display, a text browser would take over the terminal."""
    import os
    import webbrowser

    has_display = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    if url and sys.stdout.isatty() and has_display:
        webbrowser.open(url)
