"""What is recorded of how a result was made: package versions, and each run's parameters."""

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from farshape import __version__
from farshape.study.cases import Case
from farshape.study.code import LIBRARIES
from farshape.study.job import Job, digest


def versions() -> list[str]:
    """Lines of a requirements file."""
    names = sorted([*LIBRARIES, "h5py", "llvmlite", "mlflow", "pydantic", "snakemake"])
    pins = [f"{name}=={version(name)}" for name in names]
    return [f"# Python {platform.python_version()}", f"farshape=={__version__}", *pins]


def run_entry(case: Case, jobs: list[Job], scoring: str) -> dict[str, Any]:
    """The MLflow run of a case, from its three solving jobs and the hash of the scoring code."""
    source, _, solve = (job.settings for job in jobs)
    sections = {
        case.method.replace("-", "_"): solve["method"],
        "esm": solve["esm"],
        "inversion": {"nodes": solve["nodes"], "start": solve["start"]},
    }
    if case.simulated:
        survey, shape = dict(source["survey"]), dict(source["shape"])
        if "points" in shape:
            shape["points"] = f"{len(shape['points'])} points, hash {digest(shape['points'])}"
        sections |= {
            "medium": survey.pop("medium"),
            "survey": survey,
            "obstacle": shape,
            "simulation": {"nodes": source["nodes"]},
        }
    else:
        sections["file"] = source
    return {
        "case": vars(case),
        # Neither the other cases nor the style of its picture make a case another one.
        "fingerprint": digest([jobs[-1].fingerprint, scoring]),
        "params": dict(_flattened(sections)),
        "code": _code_version(jobs),
    }


def summary_entry(jobs: list[Job]) -> dict[str, Any] | None:
    if not any(job.rule == "tabulate" for job in jobs):
        return None
    return {"fingerprint": digest([job.fingerprint for job in jobs]), "code": _code_version(jobs)}


def _code_version(jobs: list[Job]) -> str:
    return f"{__version__}+{digest(sorted({job.sources for job in jobs}))[:10]}"


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value not in (None, []):
            yield f"{prefix}{name}", value
