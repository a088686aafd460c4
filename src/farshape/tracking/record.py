"""What is logged, and the receipt that says it was. Nothing here imports MLflow."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from farshape.atomic import write_text
from farshape.tracking import store
from farshape.tracking.destination import EMBEDDED, FORMAT, Server, TrackingError, destination

PICTURE = "boundary.png"  # MLflow compares only artifacts of the same name


class DataSet(NamedTuple):
    name: str
    digest: str  # of its values
    file: str
    rows: int
    context: str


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
    artifacts: dict[str, Path]  # by the names that they are shown under
    tables: tuple[str, ...] = ()  # those artifacts that are also logged as MLflow tables
    data: DataSet | None = None
    failed: bool = False


def write_receipt(
    receipt: Path,
    study: str,
    target: Path | Server,
    experiment: str,
    runs: dict[str, list[str]],
    sending: int,
) -> None:
    """Record where the runs went, and each current one's id with the names of its artifacts."""
    server, file = (None, str(target)) if isinstance(target, Path) else (target.url, None)
    content = {"format": FORMAT, "study": study, "server": server, "store": file}
    content |= {"experiment": experiment, "sending": sending, "runs": runs}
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
    try:
        target = destination(results, uri)  # a bad address is for the rule that logs to report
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


def logged_to(results: Path) -> list[tuple[str, Path | Server, str | None]]:
    """Each study of a folder, the latest first, with where it was logged and its experiment."""
    found: list[tuple[str, Path | Server, str | None]] = []
    for path in sorted(results.glob("*/tracking.json"), key=lambda each: -each.stat().st_mtime):
        with suppress(OSError, ValueError, KeyError, TypeError):
            receipt = json.loads(path.read_bytes())
            file = Path(receipt.get("store") or results / EMBEDDED)
            target = Server(receipt["server"]) if receipt["server"] else file
            found.append((receipt["study"], target, receipt.get("experiment")))
    return found
