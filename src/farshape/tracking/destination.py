"""Where runs go: an SQLite file, or a server whose credentials are kept apart from its address."""

import os
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from farshape.errors import InputError
from farshape.tracking import views

EMBEDDED = "mlflow.db"  # in results/
FORMAT = 1  # of the receipt, and of the tags that farshape keeps in an experiment


class TrackingError(InputError):
    """Runs cannot be logged or shown. The results themselves are unharmed."""


@dataclass(frozen=True)
class Server:
    """Any store but an SQLite file: one whose files farshape does not look into."""

    url: str  # safe to print
    username: str = field(default="", repr=False)
    password: str = field(default="", repr=False)

    def hint(self, experiment: str | None) -> str:
        """A link to an experiment's runs, or a command that serves them."""
        if not self.url.startswith("http"):
            return f"mlflow ui --backend-store-uri {shlex.quote(self.url)}"
        return views.link(f"{self.url}/", experiment) if experiment else self.url


def destination(results: Path, uri: str | None) -> Path | Server:
    """That of ``uri``, else of MLFLOW_TRACKING_URI, else the embedded store's file."""
    text = (uri or os.environ.get("MLFLOW_TRACKING_URI", "")).strip()
    source = "the MLflow address" if uri else "the variable MLFLOW_TRACKING_URI"
    if not text:
        return results / EMBEDDED
    if text.startswith("sqlite:///"):
        return Path(text.removeprefix("sqlite:///"))
    if text.startswith(("file:", "/", ".")) or re.fullmatch(r"[A-Za-z_][\w/-]*", text):
        if os.environ.get("MLFLOW_ALLOW_FILE_STORE", "").lower() in ("true", "1"):
            return Server(text)
        raise TrackingError(
            f'{source} names the folder "{text}", and MLflow logs to a folder only with '
            "MLFLOW_ALLOW_FILE_STORE=true. Set that, or give sqlite:///FILE or http://HOST:PORT."
        )
    url = without_credentials(text)
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise TrackingError(
            f"{source} must be http://HOST[:PORT], https://HOST[:PORT] or sqlite:///FILE, "
            f'found "{url}".'
        )
    username, _, password = text.partition("://")[2].rpartition("@")[0].partition(":")
    return Server(url.rstrip("/"), unquote(username), unquote(password))


def without_credentials(uri: str) -> str:
    """``uri`` with no user, password or query, even if the password holds a raw / ? # or @."""
    if uri.startswith("sqlite:///"):
        return uri
    return re.sub(r"(?s)[?#].*", "", re.sub(r"(?s)^(\w[\w+.-]*://)?.*@", r"\1", uri))
