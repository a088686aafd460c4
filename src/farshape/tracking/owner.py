"""Whose a run is. In a store that others use too, a study supersedes only its own runs."""

import base64
import getpass
import json
import os
import socket
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from farshape.atomic import write_text
from farshape.digests import digest

LOGIN, FOLDER = "mlflow.farshape.login", "mlflow.farshape.folder"  # the UI hides mlflow.*
PLACES = ".places.json"  # in results/: where that folder has been, the present place last


@dataclass(frozen=True)
class Owner:
    name: str  # as MLflow shows it
    login: str
    folders: tuple[str, ...]  # the present one last

    @property
    def tags(self) -> dict[str, str]:
        return {"mlflow.user": self.name, LOGIN: self.login, FOLDER: self.folders[-1]}

    def owns(self, tags: Mapping[str, str]) -> bool:
        if LOGIN not in tags:  # release 0.1 recorded the system account alone
            return tags.get("mlflow.user") == _account()
        return tags[LOGIN] == self.login and tags.get(FOLDER) in self.folders


def owner_of(results: Path, *, on_server: bool) -> Owner:
    """Call it while connected, when any credentials of the address are in the environment."""
    from mlflow.utils.credentials import read_mlflow_creds

    name = read_mlflow_creds().username if on_server else None
    token = os.environ.get("MLFLOW_TRACKING_TOKEN") if on_server else None
    login = name or (token and _holder(token)) or _account()
    return Owner(name or _account(), digest(login), tuple(map(digest, _places(results))))


def _holder(token: str) -> str:
    """A JSON web token names its holder, and is renewed often. Any other is its own name."""
    with suppress(ValueError, KeyError, IndexError, TypeError):
        return str(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["sub"])
    return token


def _account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def _places(results: Path) -> list[list[str]]:
    """A folder that has moved keeps its runs, and a copy starts with none."""
    here = [socket.gethostname(), str(results.resolve())]
    try:
        places = [[host, path] for host, path in json.loads((results / PLACES).read_bytes())]
    except (OSError, ValueError, TypeError):
        places = []
    if places[-1:] != [here]:
        copied = places and places[-1][1] != here[1] and Path(places[-1][1], PLACES).exists()
        places = [here] if copied else [*places, here]
        write_text(results / PLACES, json.dumps(places))
    return places
