"""NumPy's .npz and .npy. Pickled entries are listed and never loaded."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.matrices.advice import refuse_traces
from farshape.files.matrices.stored import (
    PICKLED,
    Listing,
    SizeLimit,
    StoredArray,
    columns_of,
    dimensions,
)
from farshape.files.matrices.writer import to_arrays
from farshape.measurements.rows import COLUMNS, Measurements
from farshape.medium import Medium

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@contextmanager
def arrays(path: Path) -> Iterator[Listing]:
    """List the entries of an .npz archive, or the fields of a structured .npy array."""
    limit = SizeLimit()
    try:
        with path.open("rb") as stream:
            lone = stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX
        if lone:
            yield _lone(dict(_entries("", lambda: path.open("rb"), limit)))
            return
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            found = (_entries(name[:-4], partial(archive.open, name), limit) for name in members)
            yield _with_study_facts({name: stored for each in found for name, stored in each})
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        EOFError,
        RuntimeError,
        TokenError,
    ) as error:
        raise InputError(f"the NumPy file is damaged or cut short ({error}).") from None


def write(data: Measurements, stream: BinaryIO) -> None:
    np.savez_compressed(stream, **to_arrays(data))


def _entries(name: str, opener: Opener, limit: SizeLimit) -> Iterator[tuple[str, StoredArray]]:
    with opener() as stream:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )

    @cache
    def load() -> NDArray[Any]:
        limit.add(dtype.itemsize * math.prod(shape))
        with opener() as stream:
            return npy.read_array(stream, allow_pickle=False)

    if dtype.hasobject:
        yield name, StoredArray(shape, PICKLED, noun="pickled entry")
    else:
        yield from columns_of(name, shape, dtype, load)


def _with_study_facts(stored: Listing) -> Listing:
    """A study keeps a data set's medium and noise as JSON, beside the settings that made it."""
    entry = stored.get("facts")
    text = str(entry.load()) if entry and entry.load and not entry.shape else ""
    if not (text.startswith('{"format": ') and '"fingerprint": ' in text):
        return stored
    facts = json.loads(text)
    if not ("medium" in facts and COLUMNS.keys() - {"sigma"} <= stored.keys()):
        raise InputError(
            "this is one of a study's results, not one of its data sets. Open it with "
            "farshape.load_study; an array's traces are in the file that the study read."
        )
    columns: dict[str, Any] = {n: e.load() for n, e in stored.items() if n in COLUMNS and e.load}
    stated = {name: facts.get(name) for name in ("noise", "length_unit")}
    data = Measurements(medium=Medium(**facts["medium"]), **columns, **stated)
    listed = (
        columns_of(name, array.shape, array.dtype, array.copy)
        for name, array in ((name, np.asarray(each)) for name, each in to_arrays(data).items())
    )
    return dict(each for entries in listed for each in entries)


def _lone(stored: Listing) -> Listing:
    if array := stored.get(""):
        refuse_traces(stored)
        cause = "has no angles" if array.load else "is not loaded"
        raise InputError(
            f"a lone array ({dimensions(array.shape)} {array.kind}) {cause}. Save each array "
            'under its name: numpy.savez("survey.npz", P=P, observation_deg=..., incident_deg=...).'
        )
    return stored
