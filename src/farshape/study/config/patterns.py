"""A measurement with ``files`` stands for whichever of them exist, each as one of its own."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from farshape.digests import digest
from farshape.study.config.check import KeyFault
from farshape.study.config.model import Config, Measured

# What comes with a download, or is kept beside it, and holds no measurement.
_DOCUMENT = re.compile(
    r"(readme|licen[cs]e)\b.*|.*(\.(md|pdf|html?|png|jpe?g|gif|zip|tar|tgz|tar\.gz|ya?ml)|~)", re.I
)
STEM = 33  # characters of a name's 40, which leaves room to tell namesakes apart


def expanded(config: Config) -> Config:
    """The same study, with a ``file`` in every measurement. A file counts once, where it is
    first listed, and a measurement with a ``file`` of its own keeps it."""
    defined, listed = config.measurements, config.matrix.measurements
    single = {name: each for name, each in defined.items() if each.file}
    sets = [name for name in listed if name in defined and name not in single]
    seen = {_identity(single[name].file or "") for name in listed if name in single}
    found: dict[str, dict[str, Measured]] = {name: {} for name in sets}
    for name in sets:
        for file in _matches(defined[name].files or []):
            if (identity := _identity(file)) not in seen:
                seen.add(identity)
                found[name][file] = defined[name].model_copy(update={"file": file, "files": None})
    if sets and not seen:
        raise _none_found({name: defined[name] for name in sets})
    # One plain path takes its measurement's name, as it would under "file".
    names = {file: name for name in sets for file in found[name] if defined[name].files == [file]}
    others = [file for name in sets for file in found[name] if file not in names]
    names |= _names(others, taken=[*single, *names.values(), *config.matrix.shapes])
    single |= {names[file]: each for name in sets for file, each in found[name].items()}
    lists = ([names[file] for file in found[name]] if name in found else [name] for name in listed)
    matrix = config.matrix.model_copy(update={"measurements": [n for own in lists for n in own]})
    return config.model_copy(update={"measurements": single, "matrix": matrix})


def _identity(file: str) -> str:
    return os.path.realpath(Path(file).expanduser())


def _matches(patterns: Iterable[str]) -> Iterator[str]:
    for pattern in patterns:
        path = Path(pattern).expanduser()
        if path.is_file():
            yield pattern
            continue
        wanted = Path(glob.escape(str(path)), "*") if path.is_dir() else path
        # Unlike Path.glob, this takes absolute patterns and passes over hidden files.
        for file in map(Path, sorted(glob.glob(str(wanted), recursive=True))):  # noqa: PTH207
            if file.is_file() and not _DOCUMENT.fullmatch(file.name):
                yield str(file)


def _names(files: list[str], taken: list[str]) -> dict[str, str]:
    """Each file's stem, as far as a name can hold it; namesakes add a digest of their paths."""
    stems = {
        file: re.sub(r"[^A-Za-z0-9_-]+", "_", Path(file).stem).strip("_-")[:STEM] or "file"
        for file in files
    }
    uses = Counter(name.lower() for name in (*stems.values(), *taken))
    return {
        file: stem if uses[stem.lower()] == 1 else f"{stem}-{digest(file)[:6]}"
        for file, stem in stems.items()
    }


def _none_found(sets: dict[str, Measured]) -> KeyFault:
    *_, name = sets
    places = ", ".join(f'"{each}"' for one in sets.values() for each in one.files or [])
    return KeyFault(
        ("measurements",),
        f"found no file at {places}, from {Path.cwd()}. Put the files there, or add "
        f"--config 'measurements={{{name}: {{files: FOLDER}}}}'.",
    )
