"""A function of the user's, named as FILE.py:NAME or MODULE:NAME: its source, and calling it.

Only a config's ``function`` and the flag --method come here. Checking a name and listing its
source files run none of the user's code.
"""

import ast
import importlib.util
import re
import symtable
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from farshape.digests import digest
from farshape.errors import InputError, unknown


def split(function: object) -> tuple[str, str]:
    """The file or module, and the name in it."""
    place, _, name = str(function).strip().rpartition(":")
    is_module = all(part.isidentifier() for part in place.split("."))
    if not (name.isidentifier() and (place.endswith(".py") or is_module)):
        raise InputError(
            f'expected FILE.py:NAME or MODULE:NAME, as in mine.py:best_disc, found "{function}".'
        )
    return place, name


def require_defined(function: str) -> None:
    place, name = split(function)
    path = _file_of(place)
    if path.suffix != ".py":  # a compiled module, whose names only an import would show
        return
    try:
        text = importlib.util.decode_source(path.read_bytes())
        symbols = symtable.symtable(text, str(path), "exec").get_symbols()
    except (SyntaxError, ValueError) as error:
        line = f", line {number}" if (number := getattr(error, "lineno", None)) else ""
        raise InputError(f"{place}{line}: {getattr(error, 'msg', error)}.") from None
    defined = [each.get_name() for each in symbols if each.is_assigned() or each.is_imported()]
    if name not in defined and not re.search(r"import \*|def __getattr__", text):
        functions = [each.get_name() for each in symbols if each.is_namespace()]
        raise InputError(f"{place} has an {unknown('function', name, functions or ['none'])}")


def source_files(function: str) -> list[Path]:
    """The function's file, then each local module that it imports, directly or not.

    For MODULE:NAME, the modules of that package count as local.
    """
    place, _ = split(function)
    first, folders = _file_of(place), _folders(place)
    own_package = place.partition(".")[0]
    if not place.endswith(".py") and own_package != "farshape":
        depth = place.count(".") + (first.name == "__init__.py")
        installed = {own_package: first.parents[depth]}
    else:
        installed = {}
    files = [first]
    for path in files:  # the list grows as it is read
        for level, module in _imports(path):
            top = module.partition(".")[0]
            if level:
                roots = [path.absolute().parents[level - 1]]
            else:
                roots = [installed[top]] if top in installed else folders
            found = (each for root in roots for each in _files_under(root, module))
            files += [each for each in dict.fromkeys(found) if each not in files]
    return files


def _imports(path: Path) -> Iterator[tuple[int, str]]:
    """(leading dots, dotted name) of each module that a file may import."""
    try:
        nodes = ast.walk(ast.parse(path.read_bytes()))
    except (SyntaxError, ValueError):  # the job that imports it will name the line
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:  # it may be a module, or only a name in one
                yield node.level, ".".join(filter(None, [node.module, alias.name]))


def _files_under(root: Path, module: str) -> Iterator[Path]:
    """The module's file, and the __init__.py of each package above it."""
    for part in module.split("."):
        root /= part
        for path in (root / "__init__.py", root.with_name(f"{part}.py")):
            if path.is_file():
                yield path.resolve()


def _folders(place: str) -> list[Path]:
    """Where local modules are looked for: beside the file, and in the working folder."""
    beside = [_file_of(place).parent] if place.endswith(".py") else []
    return list(dict.fromkeys([*beside, Path.cwd().resolve()]))


def _file_of(place: str) -> Path:
    if place.endswith(".py"):
        if not (path := Path(place).expanduser()).is_file():
            raise InputError(f'there is no file "{place}". Paths start from {Path.cwd()}.')
        return path.resolve()
    # Asking for a.b by its whole name would import a.
    top, *rest = place.split(".")
    spec = importlib.util.find_spec(top) or PathFinder.find_spec(top, [str(Path.cwd())])
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or []))
    if not (spec and spec.origin and spec.has_location):
        raise InputError(f'no module "{place}" is installed. Name a file as {place}.py.')
    return Path(spec.origin).resolve()


def load(function: str) -> Callable[..., Any]:
    """The function. Whatever it raises becomes an `InputError` that quotes the user's line."""
    place, name = split(function)
    require_defined(function)
    # Last, so that a user's random.py or numpy.py hides no library.
    sys.path += [folder for folder in map(str, _folders(place)) if folder not in sys.path]
    sys.dont_write_bytecode = True  # Python would miss an edit of the same size within a second
    with _blamed_on(function):
        module = _run_file(_file_of(place)) if place.endswith(".py") else import_module(place)
        found = getattr(module, name)
    if not callable(found):
        raise InputError(f"{function} must be a function, found {type(found).__name__}.")

    @wraps(found)
    def call(*arguments: Any) -> Any:
        with _blamed_on(function):
            return found(*arguments)

    call.__name__ = name
    return call


def _run_file(path: Path) -> ModuleType:
    """Under its own name where that is free, so that its neighbours import this same module."""
    name = path.stem
    other = name.isidentifier() and name not in sys.modules and importlib.util.find_spec(name)
    if not (other and other.origin and Path(other.origin).resolve() == path):
        name = f"farshape_user_{digest(str(path))}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _blamed_on(function: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        own = set(source_files(function))
        frames = traceback.extract_tb(error.__traceback__)
        cause = f"{type(error).__name__}: {error}"
        for frame in reversed(frames):
            if (path := Path(frame.filename).resolve()) in own:
                where = f"{short_path(path)}, line {frame.lineno}, in {frame.name}"
                raise InputError(f"{where}: {cause}\n    {frame.line}") from error
        raise InputError(f"{function}: {cause}") from error


def short_path(path: Path) -> str:
    """From the working folder, if it is inside that."""
    here = Path.cwd().resolve()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
