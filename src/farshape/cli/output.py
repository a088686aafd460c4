"""Where a command writes: checked before the work, and replaced whole or not at all."""

import os
import shutil
import signal
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from farshape.errors import InputError


def require_writable(target: Path, inputs: Iterable[Path]) -> None:
    """Refuse a file that cannot be written or is an input. Nothing is left behind."""
    with writing(target):
        if target.is_dir():
            raise InputError(f"{target} is a folder; expected the name of a file to write.")
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not a regular file, so it cannot be replaced.")
        if target.exists() and any(each.exists() and target.samefile(each) for each in inputs):
            raise InputError(f"{target} is an input and would be overwritten. Choose another -o.")
        folder = next(each for each in target.absolute().parents if os.path.lexists(each))
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder, so {target} cannot be written.")
        tempfile.TemporaryFile(dir=folder).close()


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Name the user's path in an error of the system, rather than a draft's."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}.") from None


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """An empty folder whose files all move into ``folder`` if the block ends without an error."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder, prefix=".farshape-") as scratch:
                drafts = Path(scratch, "new")
                drafts.mkdir()
                yield drafts
                with _uninterrupted():
                    _publish(sorted(drafts.iterdir()), folder, Path(scratch))
    except BaseException:
        for each in new:
            with suppress(OSError):
                each.rmdir()
        raise


def _publish(drafts: list[Path], folder: Path, attic: Path) -> None:
    for draft in drafts:
        if (folder / draft.name).exists():
            shutil.copy2(folder / draft.name, attic / draft.name)
    moved: list[str] = []
    try:
        for draft in drafts:
            draft.replace(folder / draft.name)
            moved.append(draft.name)
    except OSError:
        for name in moved:
            if (attic / name).exists():
                (attic / name).replace(folder / name)
            else:
                (folder / name).unlink()
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill, which would leave old and new files side by side."""
    caught: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops]
    try:
        yield
    finally:
        for stop, handler in zip(stops, handlers, strict=True):
            signal.signal(stop, handler)
    if caught:
        raise KeyboardInterrupt
