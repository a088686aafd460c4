"""The checks that span sections, or that need a shape or an aperture to be built."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from farshape.errors import InputError, unknown
from farshape.forward.simulate import require_solvable
from farshape.forward.survey import Survey
from farshape.inverse.methods import METHODS
from farshape.measurements.rows import Measurements
from farshape.scenes.build import build_medium, build_scene, shape_files
from farshape.study.cases import FULL
from farshape.study.config.model import Config
from farshape.study.setup import build_survey, survey_settings
from farshape.tracking.destination import destination
from farshape.tracking.store import ARTIFACTS

MAX_RUNS = 10_000


class KeyFault(InputError):
    def __init__(self, key: tuple[str, ...], text: str) -> None:
        super().__init__(key, text)
        self.key, self.text = key, text


@contextmanager
def _at(*key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise KeyFault(key, str(error)) from None


def check(config: Config) -> None:
    matrix = config.matrix
    if config.study.lower() == ARTIFACTS:
        raise KeyFault(("study",), f'"{config.study}" is the name of a folder of MLflow\'s.')
    _require_defined("shape", matrix.shapes, config.shapes)
    _require_defined("aperture", matrix.apertures, config.apertures)
    _require_defined("measurement", matrix.measurements, config.measurements)
    _require_defined("method", matrix.methods, METHODS)
    _require_size(config)
    if config.tracking.uri:
        with _at("tracking", "uri"):
            destination(Path(), config.tracking.uri)
    plain = config.plain()
    surveys = [_survey(plain, name) for name in matrix.apertures if matrix.shapes]
    for name in matrix.shapes:
        shape = plain["shapes"][name]
        if not all(Path(file).expanduser().exists() for file in shape_files(shape)):
            continue  # a rule of the user's may make it; if none does, Snakemake says so
        with _at("shapes", name):
            scene, _ = build_scene(shape, build_medium(plain["medium"]))
            for survey in surveys:
                require_solvable(scene, survey, Survey(survey))


def _require_defined(kind: str, chosen: list[str], known: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    with _at("matrix", f"{kind}s"):
        for name in chosen:
            if name not in known:
                raise unknown(kind, name, list(known) or ["none"])
            if (other := seen.setdefault(name.lower(), name)) != name:
                raise InputError(f'"{other}" and "{name}" would share a file on some systems.')


def _require_size(config: Config) -> None:
    matrix = config.matrix
    if shared := set(matrix.shapes) & set(matrix.measurements):
        raise KeyFault(("matrix", "measurements"), f'"{min(shared)}" is the name of a shape too.')
    simulated = len(matrix.shapes) * len(matrix.apertures) * len(matrix.data) * len(matrix.noise)
    runs = (simulated + len(matrix.measurements)) * len(matrix.seeds) * len(matrix.methods)
    if not runs:
        raise KeyFault(("matrix",), "there is no case: list shapes or measurements.")
    if runs > MAX_RUNS:
        raise KeyFault(("matrix",), f"it makes {runs:,} runs; the limit is {MAX_RUNS:,} a study.")


def _survey(config: dict[str, Any], name: str) -> Measurements:
    settings = survey_settings(config, name)
    with _at("medium"):
        for wave in settings["waves"]:
            build_medium(config["medium"]).speed(wave)
    with _at("apertures", name):
        survey = build_survey(settings)
    for data in config["matrix"]["data"]:
        if data not in (FULL, *settings["waves"]):
            raise KeyFault(
                ("matrix", "data"),
                f'aperture "{name}" has no {data} data, because its incident waves are '
                f'{", ".join(settings["incident_waves"])}. Change "incident_waves", in '
                '"simulation" or in the aperture.',
            )
    return survey
