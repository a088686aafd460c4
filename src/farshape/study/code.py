"""Which of the package's modules a stage runs, so that an edit reruns only what it can affect."""

import ast
from functools import cache
from importlib.metadata import version

from farshape.study.job import digest, source_digest, source_path

LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "scipy")  # those that shape a result


class Code:
    """The sources as they are while one plan is made."""

    def __init__(self) -> None:
        self.closure = cache(self._closure)
        self._imports = cache(_imports)

    def _closure(self, *roots: str) -> tuple[list[str], str, str]:
        """The modules that ``roots`` import, their hash, and one with the libraries' versions."""
        found, waiting = set(), list(roots)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                if source_path(name):
                    waiting += self._imports(name)
        modules = sorted(filter(source_path, found))
        tops = {name.partition(".")[0] for name in found}
        versions = {name: _version(name) for name in LIBRARIES if name in tops}
        sources = source_digest(modules)
        return modules, sources, digest([sources, versions])


_version = cache(version)


def _imports(module: str) -> list[str]:
    """Every name that a module imports, at its top or inside a function, and its package."""
    path = source_path(module)
    assert path
    names = [module.rpartition(".")[0]]
    package = module if path.stem == "__init__" else names[0]
    for node in ast.walk(ast.parse(path.read_bytes(), path)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [parent, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names
