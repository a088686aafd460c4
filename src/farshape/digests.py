"""Short names for contents."""

import hashlib
import json
from pathlib import Path
from typing import Any


def digest(value: Any, length: int = 20) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:length]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
