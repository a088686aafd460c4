"""The picture of `farshape invert`, from a second process that loads matplotlib meanwhile.

That takes half a second, in which the command is reading its file and a core would be idle.
"""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from multiprocessing import Pipe
from pathlib import Path

from farshape.api import Reconstruction
from farshape.forking import can_fork


def paint(result: Reconstruction, path: Path) -> None:
    from farshape.plots import style

    style.save(result.plot(), path)


@contextmanager
def painter(threads: int | None) -> Iterator[Callable[[Reconstruction, Path], None]]:
    """`paint`, for one picture. If the other process fails, this one meets the error itself."""
    line, other = Pipe()
    helper = None
    if can_fork() and threads != 1 and len(os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            helper = os.fork()
    if helper == 0:
        try:
            line.close()
            import_module("farshape.plots.style")
            paint(*other.recv())
            other.send(True)
        finally:
            os._exit(0)
    other.close()
    ending = ExitStack()
    ending.enter_context(line)
    if helper:
        ending.callback(os.waitpid, helper, 0)
        ending.callback(os.kill, helper, signal.SIGKILL)

    def aside(result: Reconstruction, path: Path) -> None:
        try:
            with ending:  # so that it writes nothing after an interruption
                line.send((result, path))
                line.recv()
        except (OSError, EOFError):
            paint(result, path)

    with ending:
        yield aside if helper else paint
