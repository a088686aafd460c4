"""How a result was made. Each file stores this, so that MLflow is told what really ran.

An origin has the ``settings`` of its job and of all before it, the digest of each rule's ``code``
and of each of the user's ``files``, and a ``fingerprint`` of those. If one of the jobs raised, it
has their ``failure``, and the file holds nothing else: Snakemake cannot go on past a failed job,
so such a job succeeds, with this record in the place of its result.
"""

import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from farshape.digests import digest, file_digest
from farshape.errors import InputError
from farshape.study import store
from farshape.study.job import Job
from farshape.study.store import Origin

_NO_SETTING = ("code", "upstream", "attempt")


def origin_of(job: Job, after: Origin | None = None) -> Origin:
    before = after or {"settings": {}, "code": {}, "files": {}}
    own = {key: value for key, value in job.settings.items() if key not in _NO_SETTING}
    return _signed(
        before
        | {
            "settings": before["settings"] | own,
            "attempt": job.settings.get("attempt", 0),
            "code": before["code"] | {job.rule: job.settings["code"]},
        }
    )


def _signed(origin: Origin) -> Origin:
    return origin | {"fingerprint": digest([origin[key] for key in ("settings", "code", "files")])}


def next_attempt(result: Path) -> int:
    """The number of the attempt that made this file, or the next if that one failed."""
    try:
        origin = store.load_origin(result)
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return 0
    return int(origin.get("attempt", 0)) + failed(origin)


def failed(origin: Origin) -> bool:
    return "failure" in origin


def failure(job: Job, name: str, error: Exception) -> dict[str, Any]:
    """Log the error that is being handled, tell the user, and describe it for the record."""
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    expected = isinstance(error, InputError) and not error.__cause__  # as a user's exception is
    print(cause if expected else traceback.format_exc(), flush=True)
    job.say(f"Failed: {job.rule} {name}\n  {cause}")
    return {"failure": {"job": f"{job.rule} {name}", "cause": cause, "log": str(job.files["log"])}}


def attempt(
    job: Job,
    work: Callable[[Job, Origin], None],
    outputs: Sequence[str],
    *,
    after: str | None = None,
    reads: Iterable[str] = (),
) -> None:
    """Do the work on the input ``after``, or on the user's files, or else write failure records."""
    origin = origin_of(job, store.load_origin(job.files[after]) if after else None)
    if not failed(origin):
        try:
            files = {name: file_digest(Path(name).expanduser()) for name in reads}
            origin = _signed(origin | {"files": origin["files"] | files})
            return work(job, origin)
        except Exception as error:
            origin |= failure(job, job.files[outputs[0]].stem, error)
    for name in outputs:
        store.save(job.files[name], origin, {})
