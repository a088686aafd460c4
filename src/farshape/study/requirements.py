"""A requirements file that installs this environment's farshape, and all that it needs, again."""

import json
import platform
import re
from importlib.metadata import Distribution, PackageNotFoundError, distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def pinned() -> str:
    versions: dict[str, str] = {}
    seen: set[tuple[str, str]] = set()
    waiting = [("farshape", "")]  # each package, and one of its extras
    while waiting:
        name, extra = entry = waiting.pop()
        if entry in seen:
            continue
        seen.add(entry)
        try:
            installed = distribution(name)
        except PackageNotFoundError:  # it was left out here, so the numbers do not depend on it
            continue
        versions[name] = installed.version
        for needed in map(Requirement, installed.requires or []):
            if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(needed.name), each) for each in ("", *needed.extras)]
    lines = [
        f"# This study's packages, on Python {platform.python_version()}. To repeat it:",
        "#     python3 -m venv .venv && .venv/bin/pip install -r requirements.txt",
        *_own_line(distribution("farshape")),
        *(f"{name}=={versions[name]}" for name in sorted(versions.keys() - {"farshape"})),
    ]
    return "".join(f"{line}\n" for line in lines)


def _own_line(own: Distribution) -> list[str]:
    """From where it was installed, as pip records that (PEP 610)."""
    source = json.loads(own.read_text("direct_url.json") or "{}")
    if "url" not in source:
        return [f"farshape=={own.version}"]
    url = re.sub(r"(?<=://)(?!git@)[^/]*@", "", source["url"])  # the file is shared; a token is not
    if control := source.get("vcs_info"):
        return [f"farshape @ {control['vcs']}+{url}@{control['commit_id']}"]
    advice = "# On another machine, point the next line at a copy of this wheel or checkout."
    return [*[advice] * url.startswith("file:"), f"farshape @ {url}"]
