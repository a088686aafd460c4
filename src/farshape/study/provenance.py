"""What is recorded of how a result was made: package versions, and each run's parameters."""

import platform
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from typing import Any

from farshape import __version__
from farshape.digests import digest
from farshape.study.cases import Case
from farshape.study.code import LIBRARIES
from farshape.study.setup import survey_settings

FUNCTIONS = ("methods", "locators", "noise_models", "metrics")  # the sections that name code
SOURCE = "_source"  # ends the name of a job's setting that lists such a section's files


def versions() -> list[str]:
    """Lines of a requirements file."""
    names = sorted([*LIBRARIES, "h5py", "llvmlite", "mlflow", "pydantic", "snakemake"])
    pins = [f"{name}=={version(name)}" for name in names]
    return [f"# Python {platform.python_version()}", f"farshape=={__version__}", *pins]


def parameters(case: Case, origin: Mapping[str, Any], swept: Iterable[str] = ()) -> dict[str, str]:
    """The case and the settings that made its result, under the names that MLflow shows.

    Those of the study's ``swept`` keys that the case does not read are left out.
    """
    settings, files = origin["settings"], origin["files"]
    names = (*method_section(case, settings), "locator", "esm", *FUNCTIONS)
    sections = {name: settings.get(name) for name in names}
    sections["inversion"] = settings.get("inversion", {}) | {"start": settings.get("poor_start")}
    if "shapes" in settings:
        survey, shape = survey_settings(settings, case.aperture), settings["shapes"][case.shape]
        sections |= {
            "medium": survey.pop("medium"),
            "survey": survey,
            "obstacle": shape | {"sha256": " ".join(files.values()) or None},
            "simulation": {
                key: settings["simulation"].get(key) for key in ("nodes", "noise_model")
            },
        }
    elif "measurements" in settings:
        source = settings["measurements"][case.shape]
        sections["file"] = source | {"sha256": files.get(source["file"])}
    found = {name: value for name, value in _flattened(case.fields | sections) if name not in swept}
    return {name: str(value) for name, value in (found | case.cells).items()}


def method_section(case: Case, settings: Mapping[str, Any]) -> list[str]:
    """The name of the config section of a built-in method; none for the user's own."""
    return [] if "methods" in settings else [case.method.replace("-", "_")]


def sources(origin: Mapping[str, Any]) -> dict[str, str]:
    """The user's files of code that made a result, each with its digest."""
    each_kind = (origin["settings"].get(section + SOURCE, {}) for section in FUNCTIONS)
    return {file: content for files in each_kind for file, content in files.items()}


def code_version(code: Any) -> str:
    return f"{__version__}+{digest(code)[:10]}"


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value not in (None, []):
            yield f"{prefix}{name}", value
