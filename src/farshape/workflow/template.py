"""Where the Snakefile, the rules and the rest of a study folder are in this installation."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# pyproject.toml puts them in the wheel; an editable install runs from the repository.
TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parents[1]
