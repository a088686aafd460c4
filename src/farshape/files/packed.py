"""Copy a gzipped file or a pipe to a plain temporary file, which can be read more than once."""

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from farshape.errors import InputError
from farshape.files import text

GZIP = b"\x1f\x8b"
CHUNK = 1 << 22  # bytes


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Path, bool]]:
    """The plain file, and whether it was gzipped."""
    if path.is_file() and not _is_gzip(path):
        yield path, False
        return
    with path.open("rb") as stream, tempfile.TemporaryDirectory(prefix="farshape-") as folder:
        if not path.is_file():
            with (path := Path(folder, "piped")).open("wb") as copy:
                for chunk in _chunks(stream):
                    copy.write(chunk)
        if packed := _is_gzip(path):
            path = _gunzip(path, Path(folder, "plain"))
        yield path, packed


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(GZIP)) == GZIP


def _gunzip(source: Path, target: Path) -> Path:
    try:
        with gzip.open(source) as stream:
            for _ in _chunks(stream):  # gzip's own record of the size cannot be trusted
                pass
            stream.seek(0)
            with target.open("wb") as copy:
                shutil.copyfileobj(stream, copy, CHUNK)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error}).") from None
    return target


def _chunks(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(CHUNK):
        if (size := size + len(chunk)) > text.MAX_BYTES:
            limit = text.MAX_BYTES // 10**6
            raise InputError(
                f"found more than {limit} MB of unpacked data; the limit is {limit} MB."
            )
        yield chunk
