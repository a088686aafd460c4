"""Read text in any encoding and with any line ends, and word the faults found in a file."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from farshape.errors import InputError

MAX_BYTES = 500_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]


class PlaceError(InputError):
    """A fault at some place in a file, such as a column; `naming` adds the file."""

    def __init__(self, place: str, fault: str) -> None:
        super().__init__(place, fault)
        self.place, self.fault = place, fault

    def __str__(self) -> str:
        return f"{self.place}: {self.fault}"


class LineError(PlaceError):
    """A fault on one line of a file, numbered from 1."""

    def __init__(self, line: int, fault: str) -> None:
        super().__init__(f"line {line}", fault)
        self.line = line


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of the message of any error raised while reading it."""
    try:
        yield
    except PlaceError as error:
        raise InputError(f"{path}, {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with "\\n" for every line end."""
    with naming(path):
        return load_text(Path(path))


def load_text(path: Path) -> str:
    """`read_text`, for a caller that names the file itself."""
    require_size(path.stat().st_size)
    with path.open("rb") as stream:
        raw = stream.read() if path.is_file() else stream.read(MAX_BYTES + 1)  # a pipe has no size
    require_size(len(raw))
    text = _decode(raw).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError("expected text, found binary data of a kind that is not read.")
    # Python's csv module on Windows doubles the carriage return.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        found, limit = -(-size // 10**6), MAX_BYTES // 10**6
        raise InputError(f"found {found:,} MB of unpacked data; the limit is {limit} MB.")


def quoted(found: object) -> str:
    """Text from a file, quoted for a message: shortened, and without control characters."""
    text = "".join(c if c.isprintable() else " " for c in str(found)[:200]).strip()
    return f'"{text}"' if len(text) <= 100 else f'"{text[:97]}..."'


def listing(items: list[str], most: int = 4) -> str:
    """The first ``most`` distinct items, joined by commas, and a count of the rest."""
    items = list(dict.fromkeys(items))
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if not encoding and max(even, odd) > len(head) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"expected text, found binary data or {encoding.upper()} that is cut short."
            ) from None
    return raw.removeprefix(codecs.BOM_UTF8).decode(_code_page(raw[:100_000]), errors="replace")


def _code_page(head: bytes) -> str:
    """Guess the Windows code page. Without a run of non-ASCII bytes, assume Western European."""
    if b"\0" in head or not re.search(rb"[\x80-\xff]{3}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
