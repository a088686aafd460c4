"""Convert a workbook's sheets to text, after checking their size against the limits."""

import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from farshape.errors import InputError
from farshape.files.packed import CHUNK
from farshape.files.text import quoted, require_size

MAX_CELLS = 10_000_000  # from A1 to a sheet's last row and column, which are all kept in memory
_FILLED = re.compile(rb'\br=["\']([A-Z]{1,3})(\d+)["\'][^<>/]*>')  # an empty cell ends in "/>"
_SHARED = re.compile(rb't=["\']s["\'][^<>]*>\s*<(?:\w+:)?v>(\d+)<')
_UNSAFE = str.maketrans('\t\n\r"', "   '")


def sheets(path: Path) -> dict[str, str]:
    """Each sheet that is not empty, with tabs between its cells and a line for each row."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _require_limits(path)
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            texts = {}
            for name in book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                if sheet.start is not None and sheet.end is not None:
                    lines = ["\t".join(map(_text, row)) for row in sheet.iter_rows()]
                    texts[name] = "\n" * (sheet.end[0] + 1 - len(lines)) + "\n".join(lines)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the workbook is damaged or cut short ({error}).") from None
    texts = {name: text for name, text in texts.items() if text.strip()}
    if not texts:
        raise InputError("the workbook is empty.")
    return texts


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell).translate(_UNSAFE)


def _require_limits(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if "/media/" not in each.filename]
        require_size(size := sum(member.file_size for member in members))
        uses: Counter[bytes] = Counter()
        lengths: list[int] = []
        cells = 0
        for member in members:  # reading each to its end also checks its stated size
            with archive.open(member) as stream:
                if member.filename.lower().endswith("sharedstrings.xml"):
                    lengths = [
                        len(each)
                        for part in _parts(stream, b"si>")
                        for each in re.split(rb"</(?:\w+:)?si>", part)[:-1]
                    ]
                else:
                    cells += _span(member.filename, stream, uses, MAX_CELLS - cells)
        # A text is stored once, however many cells show it.
        shown = (lengths[int(index)] * n for index, n in uses.items() if int(index) < len(lengths))
        require_size(max(size, sum(shown)))


def _span(name: str, stream: IO[bytes], uses: Counter[bytes], room: int) -> int:
    """The number of cells that a sheet spans. ``uses`` counts the uses of each shared string."""
    rows = columns = count = 0
    for part in _parts(stream, b"c>"):
        if found := _FILLED.findall(part):
            letters, numbers = map(set, zip(*found, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *map(_column, letters))
        count += part.count(b"</c>")
        uses.update(_SHARED.findall(part))
        if max(rows * columns, count) > room:
            raise InputError(
                f"{quoted(Path(name).stem)} reaches row {rows:,} and column {columns:,}; the limit "
                f"is {MAX_CELLS:,} cells. Delete any stray cell far from the table, or save as CSV."
            )
    return max(rows * columns, count)


def _parts(stream: IO[bytes], end: bytes) -> Iterator[bytes]:
    """Read the stream in chunks that finish at ``end``, so that no XML element is cut in two."""
    rest = b""
    while chunk := stream.read(CHUNK):
        part, found, rest = (rest + chunk).rpartition(end)
        if len(rest) > CHUNK:
            part, found, rest = part + found + rest, b"", b""
        yield part + found
    yield rest


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
