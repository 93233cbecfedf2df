"""Other processes that take jobs: on this machine, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import shutil
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar

from acquisition.errors import InputError

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")
_CONNECT_S = 20
_NICENESS = 10  # the main process must never wait for a core, since all else waits for it


class Workers(Protocol):
    count: int

    def start(self, job: Callable[[], Answer]) -> Callable[[], Answer]:
        """Gives a call that waits for the job's answer, or raises its error."""


@contextmanager
def open_workers(local: int | None, scheduler: str | None) -> Iterator[Workers | None]:
    """None if this process is to work alone."""
    if scheduler:
        with _dask_client(scheduler) as client:
            yield _Cluster(client)
    elif local and local > 1:
        with TemporaryDirectory(prefix="groundhum-") as folder:
            pool = ProcessPoolExecutor(local, multiprocessing.get_context("spawn"), _begin_working, (folder,))
            try:
                yield _Local(pool, local, Path(folder))
            finally:
                pool.shutdown(cancel_futures=True)
    else:
        yield None


class _Local:
    """Jobs and answers go through files. A pipe's reading thread would contend for the interpreter at every 64 kB."""

    def __init__(self, pool: ProcessPoolExecutor, workers: int, folder: Path) -> None:
        self.count, self._pool, self._is_broken = workers, pool, False
        self._paths = (folder / str(number) for number in count())

    def start(self, job: Callable[[], Answer]) -> Callable[[], Answer]:
        try:
            future = self._pool.submit(_answer, path := _write(next(self._paths), job))
        except BrokenExecutor:
            return lambda: self._without_workers(job, path)

        def wait() -> Any:
            try:
                future.result()
            except BrokenExecutor:
                return self._without_workers(job, path)
            return _take(path)

        return wait

    def _without_workers(self, job: Callable[[], Answer], path: Path) -> Answer:
        if not self._is_broken:
            log.warning("A worker has died, perhaps for lack of memory. The replay goes on in one process")
        self._is_broken = True
        path.unlink(missing_ok=True)
        return job()


def _write(path: Path, content: object) -> Path:
    with path.open("wb") as file:
        pickle.dump(content, file, pickle.HIGHEST_PROTOCOL)
    return path


def _take(path: Path) -> Any:
    with path.open("rb") as file:
        content = pickle.load(file)
    path.unlink()
    return content


def _answer(path: Path) -> None:
    _write(path, _take(path)())


def _begin_working(folder: str) -> None:
    """A worker leaves signals to the main process, and does not outlive it."""

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(AttributeError, OSError):
        os.nice(_NICENESS)


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.count, self._client = max(sum(client.nthreads().values()), 1), client

    def start(self, job: Callable[[], Answer]) -> Callable[[], Answer]:
        with warnings.catch_warnings(action="ignore"):  # of large jobs, which unlike scattered data survive a worker
            wait: Callable[[], Answer] = self._client.submit(_from_bytes, pickle.dumps(job), pure=False).result
        return wait


def _from_bytes(job: bytes) -> object:
    return pickle.loads(job)()


def _dask_client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install groundhum with its [cluster] extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(scheduler, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: {error}") from error
