"""One job of a study: its order and its receipt.

The order, ``jobs/<rule>/<name>.json``, says all that the job needs. The receipt, beside it, is
written last, and ties the bytes of each output to the fingerprint that made them. Every job
reads its order, so this module imports nothing heavy.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from farshape.atomic import write_text
from farshape.errors import InputError

FORMAT = 1
PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True, kw_only=True)
class Job:
    folder: Path  # the study's; paths below start from it, so the folder can move
    rule: str
    name: str
    fingerprint: str  # of the settings, the code, and the fingerprints of the jobs in `after`
    settings: dict[str, Any]
    inputs: dict[str, str]
    outputs: dict[str, str]
    after: list[str]  # keys
    modules: list[str]
    sources: str  # the hash of those modules

    @property
    def key(self) -> str:
        return f"{self.rule}/{self.name}"

    @property
    def order(self) -> Path:
        return self.folder / f"jobs/{self.key}.json"

    @property
    def receipt(self) -> Path:
        return self.folder / f"jobs/{self.key}.done"

    @property
    def log(self) -> Path:
        return self.folder / f"logs/{self.key}.log"

    def input(self, name: str) -> Path:
        return self.folder / self.inputs[name]

    def output(self, name: str) -> Path:
        return self.folder / self.outputs[name]

    @classmethod
    def read(cls, order: Path) -> "Job":
        fields = json.loads(order.read_bytes())
        require_format(order, fields.pop("format"))
        return cls(folder=order.parents[2], **fields)

    def write_order(self) -> None:
        fields = {name: value for name, value in vars(self).items() if name != "folder"}
        text = json.dumps({"format": FORMAT} | fields).encode()
        if not self.order.is_file() or self.order.read_bytes() != text:
            self.order.parent.mkdir(parents=True, exist_ok=True)
            self.order.write_bytes(text)  # each run checks it first, so a torn write does no harm

    def write_receipt(self) -> None:
        # Code that was edited after the planning is not the code that the fingerprint names.
        edited = source_digest(self.modules) != self.sources
        write_text(self.receipt, json.dumps(self._receipt(None if edited else self.fingerprint)))

    def is_done(self) -> bool:
        """Whether the outputs on disk are the very ones that this job would make."""
        try:
            receipt = json.loads(self.receipt.read_bytes())
            expected = self._receipt(self.fingerprint)
        except (OSError, ValueError):
            return False
        return bool(receipt == expected)

    def _receipt(self, fingerprint: str | None) -> dict[str, Any]:
        hashes = {path: file_digest(self.folder / path) for path in self.outputs.values()}
        return {"format": FORMAT, "fingerprint": fingerprint, "outputs": hashes}


def require_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise InputError(
            f"{path} has format {found}, but this farshape reads up to {FORMAT}. Upgrade farshape."
        )


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def source_path(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != "farshape":
        return None
    stem = PACKAGE.joinpath(*parts)
    # A file system that ignores case would take the class Curve for the module curve.
    candidates = (stem / "__init__.py", stem.with_suffix(".py")) if module.islower() else ()
    return next((path for path in candidates if path.is_file()), None)


def source_digest(modules: Iterable[str]) -> str:
    paths = {module: source_path(module) for module in modules}
    return digest({module: path and file_digest(path) for module, path in paths.items()})
