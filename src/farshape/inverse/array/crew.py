"""Tasks on several cores, with the results that one core would give.

A solve is many small NumPy calls, so threads would only queue for the interpreter. The workers are
forked: they import nothing, never run the caller's script again, and inherit the large arrays. Only
Linux forks safely after its BLAS has run, so elsewhere the caller's process does all the work.
"""

import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Self, TypeVar

from farshape.inverse.gauss_newton.misfit import Effort

MOST = 8  # workers; the search seldom has more tasks at once
Item = TypeVar("Item")
Result = TypeVar("Result")

_inherited: "Crew"  # in a worker


class Crew:
    """Tasks must change nothing but their item and ``effort``. They pass between processes as
    pickles, in which ``constants``, and whatever is shared, stand for themselves."""

    def __init__(self, threads: int, effort: Effort, constants: Iterable[object] = ()) -> None:
        self.threads, self.effort = min(threads, MOST), effort
        self._forks = sys.platform == "linux" and not multiprocessing.current_process().daemon
        self._constants = self, effort, *constants
        self._pool: ProcessPoolExecutor | None = None
        self.share()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.share()

    def share(self, *objects: object) -> None:
        """Let tasks use these in place of the last, as they now are. New workers inherit them."""
        if pool := self._pool:
            self._pool = None
            try:
                pool.shutdown(cancel_futures=True)
            finally:  # a pool that was interrupted while it forked does not end its workers
                with self._heard, self._told:
                    self._told.send_bytes(b"")
        self._shared = {id(each): each for each in (*self._constants, *objects)}

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """In order. A lone task runs here, so that it can hand out tasks of its own."""
        calls = [(task, item, self.effort.solves) for item in items]
        futures = self._submitted(calls) if len(calls) > 1 else []
        for number, call in enumerate(calls):
            outcome = None
            with suppress(BrokenExecutor):  # a worker was killed, so its work is done here
                outcome = self._loads(futures[number].result()) if futures else None
            result, solves = outcome or self._counted(*call)
            self.effort.solves += solves
            yield result

    def _submitted(self, calls: list[Any]) -> list[Future[bytes]]:
        if self.threads == 1 or not self._forks:
            return []
        try:
            with warnings.catch_warnings():
                # The workers take no lock that another of the caller's threads could be holding.
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                if not self._pool:
                    self._heard, self._told = multiprocessing.Pipe(duplex=False)
                    self._pool = ProcessPoolExecutor(
                        self.threads, multiprocessing.get_context("fork"), _enlist, (self,)
                    )
                return [self._pool.submit(_serve, self._dumps(call)) for call in calls]
        except (OSError, NotImplementedError, BrokenExecutor):  # no process or semaphore is left
            self._forks = False
            return []

    def _counted(self, task: Callable[[Item], Result], item: Item, at: int) -> tuple[Result, int]:
        """Every task of a `map` counts its solves on from the same number, wherever it runs."""
        before, self.effort.solves = self.effort.solves, at
        result = task(item)
        spent, self.effort.solves = self.effort.solves - at, before
        return result, spent

    def _dumps(self, value: object) -> bytes:
        shared, stream = self._shared, io.BytesIO()

        class Pickler(pickle.Pickler):
            def persistent_id(self, each: object) -> int | None:
                return id(each) if id(each) in shared else None

        Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(value)
        return stream.getvalue()

    def _loads(self, message: bytes) -> Any:
        shared = self._shared

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> object:
                return shared[key]

        return Unpickler(io.BytesIO(message)).load()


def _enlist(crew: Crew) -> None:
    """Ctrl-C is for the caller, who ends the workers. If the caller is killed, they follow."""
    global _inherited
    _inherited, crew.threads = crew, 1
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_follow, args=(crew._heard,), daemon=True).start()


def _follow(dismissal: Connection) -> None:
    caller = multiprocessing.parent_process()
    assert caller
    wait([caller.sentinel, dismissal])
    os._exit(1)


def _serve(call: bytes) -> bytes:
    return _inherited._dumps(_inherited._counted(*_inherited._loads(call)))
