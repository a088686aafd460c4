"""What is recorded of how a result was made: package versions, and each run's parameters."""

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from farshape import __version__
from farshape.digests import digest
from farshape.study.cases import Case
from farshape.study.code import LIBRARIES
from farshape.study.setup import survey_settings


def versions() -> list[str]:
    """Lines of a requirements file."""
    names = sorted([*LIBRARIES, "h5py", "llvmlite", "mlflow", "pydantic", "snakemake"])
    pins = [f"{name}=={version(name)}" for name in names]
    return [f"# Python {platform.python_version()}", f"farshape=={__version__}", *pins]


def parameters(case: Case, origin: Mapping[str, Any]) -> dict[str, str]:
    """The case and the settings that made its result, under the names that MLflow shows."""
    settings, files = origin["settings"], origin["files"]
    method = case.method.replace("-", "_")
    sections = {name: settings.get(name) for name in (method, "esm")}
    sections["inversion"] = settings.get("inversion", {}) | {"start": settings.get("poor_start")}
    if "shapes" in settings:
        survey, shape = survey_settings(settings, case.aperture), settings["shapes"][case.shape]
        sections |= {
            "medium": survey.pop("medium"),
            "survey": survey,
            "obstacle": shape | {"sha256": " ".join(files.values()) or None},
            "simulation": {"nodes": settings["simulation"]["nodes"]},
        }
    elif "measurements" in settings:
        source = settings["measurements"][case.shape]
        sections["file"] = source | {"sha256": files.get(source["file"])}
    return {name: str(value) for name, value in _flattened(vars(case) | sections)}


def code_version(code: Any) -> str:
    return f"{__version__}+{digest(code)[:10]}"


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value not in (None, []):
            yield f"{prefix}{name}", value
