"""Where runs go: an SQLite file, or a server whose credentials are kept apart from its address."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from farshape.errors import InputError

FORMAT = 1  # of the receipt, and of the tags that farshape keeps in an experiment


class TrackingError(InputError):
    """Runs cannot be logged or shown. The results themselves are unharmed."""


@dataclass(frozen=True)
class Server:
    url: str  # safe to print
    username: str = field(repr=False)
    password: str = field(repr=False)


def destination(results: Path, uri: str | None) -> Path | Server:
    """That of ``uri``, else of MLFLOW_TRACKING_URI, else the embedded store's file."""
    text = (uri or os.environ.get("MLFLOW_TRACKING_URI", "")).strip()
    if not text:
        return results / "mlflow.db"
    if text.startswith("sqlite:///"):
        return Path(text.removeprefix("sqlite:///"))
    url = without_credentials(text)
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise TrackingError(
            "the MLflow address (tracking, or MLFLOW_TRACKING_URI) must be http://HOST[:PORT], "
            f'https://HOST[:PORT] or sqlite:///FILE, found "{url}".'
        )
    username, _, password = text.partition("://")[2].rpartition("@")[0].partition(":")
    return Server(url.rstrip("/"), unquote(username), unquote(password))


def without_credentials(uri: str) -> str:
    """``uri`` with no user, password or query, even if the password holds a raw / ? # or @."""
    if uri.startswith("sqlite:///"):
        return uri
    return re.sub(r"(?s)[?#].*", "", re.sub(r"(?s)^(\w[\w+.-]*://)?.*@", r"\1", uri))
