"""One job of a study: its files, and its settings as words of a command line.

Every job starts here, so this module imports nothing heavy.
"""

import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO


@dataclass(frozen=True)
class Job:
    rule: str
    files: dict[str, Path]
    settings: dict[str, Any]
    terminal: TextIO | None = None  # anything else that the job prints goes to its log

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> "Job":
        """From ``RULE KEY=JSON ... -- NAME=PATH ...``. An argument may hold several lines."""
        rule, *rest = arguments
        end = rest.index("--")
        files = {
            name: Path(path) for name, path in (word.split("=", 1) for word in rest[end + 1 :])
        }
        settings: dict[str, Any] = {}
        for word in filter(None, "\n".join(rest[:end]).split("\n")):
            key, value = word.split("=", 1)
            *parents, last = key.split(".")
            section = settings
            for parent in parents:
                section = section.setdefault(parent, {})
            section[last] = json.loads(value)
        return cls(rule, files, settings)

    def say(self, text: str) -> None:
        """Tell the person who runs the study."""
        print(text, file=self.terminal or sys.stderr, flush=True)


def words(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A word for each setting, such as ``enkf.particles=500``."""
    for name, value in settings.items():
        if value and isinstance(value, dict) and all(re.fullmatch(r"[\w-]+", k) for k in value):
            yield from words(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}={json.dumps(value, separators=(',', ':'), sort_keys=True)}"
