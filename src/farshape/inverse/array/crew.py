"""Tasks on several cores, with the results that one core would give.

A solve is many small NumPy calls, so threads would only queue for the interpreter. The workers are
forked, and only once: they import nothing, never run the caller's script again, and keep their
caches. Whatever fails in them is done again by the caller's process, which then does all the work.
"""

import io
import mmap
import multiprocessing
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Self, TypeVar, cast
from weakref import WeakValueDictionary

from farshape.forking import can_fork
from farshape.inverse.gauss_newton.misfit import Effort

MOST = 4  # workers; each takes about 80 MB, and the search seldom has tasks for more
ALIGNED = 64  # bytes, for the shared arrays
WATCH = 1.0  # seconds between an idle worker's looks for its caller
Item = TypeVar("Item")
Result = TypeVar("Result")

_CREWS: WeakValueDictionary[int, "Crew"] = WeakValueDictionary()


class Crew:
    """Tasks must change nothing but their item and ``effort``. They pass between processes as
    pickles, in which ``constants``, and whatever is shared, stand for themselves."""

    def __init__(self, threads: int, effort: Effort, constants: Iterable[object] = ()) -> None:
        self.threads, self.effort = min(threads, MOST), effort
        self._constants = self, effort, *constants
        self._may_hire, self._workers = self.threads > 1, ExitStack()
        self._lines: list[Connection] = []
        _CREWS[id(self)] = self
        self.share()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._dismiss()

    def share(self, *objects: object) -> None:
        """Let tasks use these in place of the last, as they and ``effort`` now are."""
        table = {id(each): each for each in (*self._constants, *objects)}
        if self._lines:
            try:
                arrays: list[pickle.PickleBuffer] = []
                message = self._dumps((table, vars(self.effort)), arrays.append)
                places = [self._stored(each.raw()) for each in arrays]
                for line in self._lines:
                    line.send((message, places))
            except OSError:
                self._dismiss()
        self._adopt(table)

    def map(
        self,
        task: Callable[[Item], Result],
        items: Iterable[Item],
        progress: Callable[[float], None] = lambda share: None,
    ) -> list[Result]:
        """In order. A lone task runs here, so that it can hand out tasks of its own."""
        calls = [(task, item, self.effort.solves) for item in items]
        outcomes: dict[int, tuple[Result, int]] = {}
        for number, outcome in self._farmed(calls) if len(calls) > 1 else ():
            outcomes[number] = outcome
            progress(len(outcomes) / len(calls))
        for number in sorted(range(len(calls)) - outcomes.keys()):
            outcomes[number] = self._counted(*calls[number])
            progress(len(outcomes) / len(calls))
        self.effort.solves += sum(solves for _, solves in outcomes.values())
        return [outcomes[number][0] for number in range(len(calls))]

    def _farmed(self, calls: list[Any]) -> Iterator[tuple[int, Any]]:
        """The numbers and outcomes of all the calls, or of those before a worker fails."""
        messages = enumerate(self._dumps(call) for call in calls)
        busy: dict[Connection, int] = {}
        replies: list[tuple[int, bytes]] = []
        try:
            if self._may_hire:
                self._hire()
            idle = self._lines
            upcoming = next(messages) if idle else None
            while upcoming or busy or replies:
                for line in idle:
                    if upcoming:
                        busy[line], message = upcoming
                        line.send((message, None))
                        upcoming = next(messages, None)
                yield from ((number, pickle.loads(reply)) for number, reply in replies)
                idle = cast(list[Connection], wait(list(busy))) if busy else []
                replies = [(busy.pop(line), line.recv_bytes()) for line in idle]
        except (OSError, EOFError):
            self._dismiss()

    def _counted(self, task: Callable[[Item], Result], item: Item, at: int) -> tuple[Result, int]:
        """Every task of a `map` counts its solves on from the same number, wherever it runs."""
        before, self.effort.solves = self.effort.solves, at
        result = task(item)
        spent, self.effort.solves = self.effort.solves - at, before
        return result, spent

    def _hire(self) -> None:
        self._may_hire = False
        if not (can_fork() and hasattr(os, "memfd_create")):
            return
        self._store, self._stored_bytes = os.memfd_create("farshape"), 0
        self._workers.callback(os.close, self._store)
        # Ctrl-C is for the caller, who ends the workers. It stays blocked in them.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            for _ in range(self.threads):
                line, other = multiprocessing.Pipe()
                self._lines.append(self._workers.enter_context(line))
                worker = multiprocessing.get_context("fork").Process(
                    target=self._serve, args=(other, os.getpid()), daemon=True
                )
                with other, warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                    worker.start()
                self._workers.callback(worker.join)
                self._workers.callback(worker.kill)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _dismiss(self) -> None:
        self._lines = []
        self._workers.close()

    def _serve(self, line: Connection, caller: int) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        while self._lines:
            self._lines.pop().close()
        with suppress(Exception):  # the caller repeats the task, and so meets the error itself
            while os.getppid() == caller:
                if not line.poll(WATCH):
                    continue
                message, places = line.recv()
                if places is None:
                    line.send_bytes(self._dumps(self._counted(*pickle.loads(message))))
                    continue
                view = memoryview(mmap.mmap(self._store, 0, mmap.MAP_PRIVATE) if places else b"")
                table, effort = pickle.loads(message, buffers=[view[each] for each in places])
                vars(self.effort).update(effort)
                self._adopt(table)
        os._exit(0)  # without the caller's streams and handlers

    def _stored(self, array: memoryview) -> slice:
        """Its place in the memory that all the workers map, so that none needs a copy."""
        start = self._stored_bytes
        self._stored_bytes += (len(array) // ALIGNED + 1) * ALIGNED
        os.ftruncate(self._store, self._stored_bytes)
        if os.pwrite(self._store, array, start) < len(array):
            raise OSError("the shared memory is full")
        return slice(start, start + len(array))

    def _adopt(self, table: dict[int, object]) -> None:
        self._shared, self._keys = table, {id(each): key for key, each in table.items()}

    def _dumps(self, value: object, aside: Callable[[Any], None] | None = None) -> bytes:
        stream = io.BytesIO()
        pickler = _Pickler(stream, pickle.HIGHEST_PROTOCOL, buffer_callback=aside)
        pickler.crew = self
        pickler.dump(value)
        return stream.getvalue()


class _Pickler(pickle.Pickler):
    crew: Crew

    def reducer_override(self, each: object) -> Any:
        key = self.crew._keys.get(id(each))
        return NotImplemented if key is None else (_recalled, (id(self.crew), key))


def _recalled(crew: int, key: int) -> object:
    return _CREWS[crew]._shared[key]
