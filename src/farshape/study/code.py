"""The digest of the code that a stage runs. Snakemake does not see a change to imported code."""

import ast
from functools import cache
from importlib.metadata import version
from pathlib import Path

from farshape.digests import digest

LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "scipy")  # those that shape a result
PACKAGE = Path(__file__).parents[1]


@cache
def code_digest(*roots: str) -> str:
    """Of the farshape modules that ``roots`` import, and of the libraries' versions."""
    found = imported(*roots)
    sources = {name: digest(source) for name in found if (source := _source(name))}
    tops = {name.partition(".")[0] for name in found}
    return digest([sources, {name: _version(name) for name in LIBRARIES if name in tops}])


def imported(*roots: str) -> set[str]:
    found, waiting = set(), list(roots)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imports(name)
    return found


_version = cache(version)


@cache
def _path(module: str) -> Path | None:
    top, *parts = module.split(".")
    # A file system that ignores case would take the class Curve for the module curve.
    if top != "farshape" or not module.islower():
        return None
    stem = PACKAGE.joinpath(*parts)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _source(module: str) -> str:
    return path.read_text(encoding="utf-8") if (path := _path(module)) else ""


@cache
def _imports(module: str) -> list[str]:
    """Every name that a module imports, at its top or inside a function, and its package."""
    if not (path := _path(module)):
        return []
    names = [module.rpartition(".")[0]]
    package = module if path.stem == "__init__" else names[0]
    for node in ast.walk(ast.parse(_source(module), path)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [parent, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names
