"""What is logged, and the receipt that says it was. Nothing here imports MLflow."""

import json
from dataclasses import dataclass
from pathlib import Path

from farshape.atomic import write_text
from farshape.study.tracking import store
from farshape.study.tracking.destination import FORMAT, TrackingError, destination

__all__ = ["Run", "TrackingError", "is_current", "next_sending", "write_receipt"]


@dataclass(frozen=True)
class Run:
    """One case as MLflow shows it. A new ``fingerprint`` or new ``params`` make a new run."""

    case_id: str
    name: str
    fingerprint: str
    params: dict[str, str]
    metrics: dict[str, float]  # NaN is a blank, and is left out
    series: dict[str, list[float]]  # stepped from 0; one takes the place of a metric of its name
    tags: dict[str, str]
    artifacts: list[Path]  # shown under their file names
    failed: bool = False


def write_receipt(
    receipt: Path, study: str, server: str | None, runs: dict[str, list[str]], sending: int
) -> None:
    """Record each current run's id, with the names of its artifacts."""
    content = {"format": FORMAT, "study": study, "server": server, "sending": sending, "runs": runs}
    write_text(receipt, json.dumps(content, indent=1) + "\n")


def next_sending(study: str, uri: str | None, receipt: Path) -> int:
    """The receipt's number, or the next if MLflow lacks what it records."""
    try:
        number = int(json.loads(receipt.read_bytes()).get("sending", 0))
    except (OSError, ValueError, AttributeError):
        return 0
    return number + (not is_current(study, receipt.parents[1], uri, receipt))


def is_current(study: str, results: Path, uri: str | None, receipt: Path) -> bool:
    """Whether what ``receipt`` records is still there. A server is taken at its word, unasked."""
    target = destination(results, uri)
    try:
        content = json.loads(receipt.read_bytes())
        version = int(content["format"])
        if version <= FORMAT:
            logged, runs = (content["study"], content["server"]), content["runs"]
    except (OSError, ValueError, KeyError, TypeError):
        return False
    if version > FORMAT:
        raise TrackingError(f"{receipt} was written by a newer farshape. Upgrade farshape.")
    if isinstance(target, Path):
        return logged == (study, None) and store.holds(target, study, runs)
    return logged == (study, target.url)
