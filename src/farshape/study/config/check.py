"""The checks that span sections, or that need a shape or an aperture to be built."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from farshape import functions
from farshape.errors import InputError, unknown
from farshape.forward.simulate import require_solvable
from farshape.forward.survey import Survey
from farshape.inverse.location import esm
from farshape.inverse.methods import METHODS
from farshape.inverse.units import unit_length
from farshape.measurements.noise import NOISE_MODELS
from farshape.measurements.rows import Measurements
from farshape.scenes.build import build_medium, build_scene, shape_files
from farshape.study import columns
from farshape.study.cases import FULL
from farshape.study.config.model import Config
from farshape.study.locations import LOCATORS, outside_the_box
from farshape.study.setup import build_survey, survey_settings
from farshape.study.sweep import LOCATION, SIMULATE, Sweep, Swept, in_words
from farshape.tracking.destination import destination
from farshape.tracking.store import ARTIFACTS

MAX_RUNS = 10_000
MAX_ID = 200  # characters of a run's id; a file's name has 255, and adds to it
MAX_WARNINGS = 5  # the rows' notes have the rest
_BOX = ("esm.box", "esm.half_width")
_BUILT_IN: dict[str, Iterable[str]] = {
    "methods": [*METHODS, LOCATION],
    "locators": LOCATORS,
    "noise_models": NOISE_MODELS,
    "metrics": columns.TAKEN,
}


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


def check(config: Config) -> list[str]:
    """Raises for what cannot run. Returns warnings, of what can but is unlikely to be meant."""
    matrix = config.matrix
    if config.study.lower() == ARTIFACTS:
        raise KeyFault(("study",), f'"{config.study}" is the name of a folder of MLflow\'s.')
    _require_defined("shape", matrix.shapes, config.shapes)
    _require_defined("aperture", matrix.apertures, config.apertures)
    _require_defined("measurement", matrix.measurements, config.measurements)
    _require_defined("method", matrix.methods, [*METHODS, *config.methods])
    if config.baseline not in (*matrix.methods, "enkf"):
        listed = ", ".join(matrix.methods) or "none"
        raise KeyFault(("baseline",), f'"{config.baseline}" is not in matrix.methods: {listed}.')
    if config.tracking.uri:
        with _at("tracking", "uri"):
            destination(Path(), config.tracking.uri)
    if file := config.figures.style:
        from farshape.plots.style import read_style  # Matplotlib is slow to import

        with _at("figures", "style"):
            read_style(file)
    sweep = Sweep.of(config.plain())
    read = _keys_read(config, sweep)
    _require_functions(config, sweep)
    unread = [key for key in sweep.names if key not in read]
    warnings = [f'no case of the matrix reads "{key}", so it is not swept.' for key in unread]
    outside = list(dict.fromkeys(_check_scenes(config, sweep)))
    more = [f"so it is in {len(outside) - MAX_WARNINGS:,} more settings; see the rows' notes."]
    return [*warnings, *outside[:MAX_WARNINGS], *more * (len(outside) > MAX_WARNINGS)]


def _require_functions(config: Config, sweep: Sweep) -> None:
    def choices(key: str, own: str) -> Iterator[tuple[tuple[str, ...], str]]:
        yield tuple(key.split(".")), own
        for value in {str(each) for grid in sweep.grids for each in grid.get(key, [])}:
            yield ("sweep", key), value

    for section, taken in _BUILT_IN.items():
        for name, entry in getattr(config, section).items():
            if name.lower().replace("_", "-") in {each.replace("_", "-") for each in taken}:
                what = "column" if section == "metrics" else "name"
                raise KeyFault((section, name), f'"{name}" is a built-in {what}. Choose another.')
            for where, function in choices(f"{section}.{name}.function", entry["function"]):
                with _at(*where):
                    functions.require_defined(function)
    for key, own, known in (
        ("locator", config.locator, [*LOCATORS, *config.locators]),
        (
            "simulation.noise_model",
            config.simulation.noise_model,
            [*NOISE_MODELS, *config.noise_models],
        ),
    ):
        for where, name in choices(key, own):
            if name not in known:
                kind = key.rpartition(".")[2].replace("_", " ")
                raise KeyFault(where, str(unknown(kind, name, known)))


def _check_scenes(config: Config, sweep: Sweep) -> Iterator[str]:
    """Build each shape under each aperture, at every value that they or the search box read."""
    for shape, aperture in product(config.matrix.shapes, config.matrix.apertures):
        variants = {
            tuple(each for each in swept if each.rule == SIMULATE or each.key in _BOX): None
            for swept in sweep.read_by(shape, aperture, LOCATION)
        }
        for swept in variants:
            varied = (
                config.at({each.key: each.value for each in swept}) if swept else config.unswept
            )
            with _swept_at(swept):
                note = _check_scene(varied, config.matrix.data, shape, aperture)
            if note:
                yield f'"{shape}"{f" at {in_words(swept)}" * bool(swept)}: {note}'


@contextmanager
def _swept_at(swept: tuple[Swept, ...]) -> Iterator[None]:
    try:
        yield
    except KeyFault as fault:
        if not swept:
            raise
        text = f"at {in_words(swept)}, {'.'.join(fault.key)}: {fault.text}"
        raise KeyFault(("sweep",), text) from None


def _check_scene(config: Mapping[str, Any], data: list[str], shape: str, aperture: str) -> str:
    """The note for an obstacle that lies outside the search box, if one does."""
    survey = _survey(config, data, aperture)
    unit = unit_length(survey)
    with _at("esm", "box"):
        x, y = esm.search_grid(esm.Settings(**config["esm"]), None, unit)
    keys = config["shapes"][shape]
    if not all(Path(file).expanduser().exists() for file in shape_files(keys)):
        return ""  # a rule of the user's may make it; if none does, Snakemake says so
    with _at("shapes", shape):
        scene, centres = build_scene(keys, survey.medium)
        require_solvable(scene, survey, Survey(survey))
    return outside_the_box(centres, x * unit, y * unit)


def _require_defined(kind: str, chosen: list[str], known: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    with _at("matrix", f"{kind}s"):
        for name in chosen:
            if name not in known:
                raise unknown(kind, name, list(known) or ["none"])
            if (other := seen.setdefault(name.lower(), name)) != name:
                raise InputError(f'"{other}" and "{name}" would share a file on some systems.')


def _keys_read(config: Config, sweep: Sweep) -> set[str]:
    """The swept keys that some case reads. Refuses a study with no case, or with too many."""
    matrix = config.matrix
    if shared := set(matrix.shapes) & set(matrix.measurements):
        raise KeyFault(("matrix", "measurements"), f'"{min(shared)}" is the name of a shape too.')
    sources: list[tuple[str, str | None]] = list(product(matrix.shapes, matrix.apertures))
    sources += [(name, None) for name in matrix.measurements]
    if not sources:
        raise KeyFault(("matrix",), "there is no case: list shapes or measurements.")
    runs, variants = 0, {}
    names: dict[int, int] = {}  # the longest id, without its swept values, that reads each of those
    draw = max(len(f".noise{n!r}") for n in matrix.noise) + len(f".{FULL}.seed{max(matrix.seeds)}")
    for (shape, aperture), method in product(sources, matrix.methods or [LOCATION]):
        read = sweep.read_by(shape, aperture, method)
        draws = len(matrix.seeds) * (len(matrix.data) * len(matrix.noise) if aperture else 1)
        runs, variants[id(read)] = runs + draws * len(read), read
        names[id(read)] = max(names.get(id(read), 0), len(f"{shape}.{aperture}.{method}") + draw)
    if runs > MAX_RUNS:
        where = "sweep" if sweep.names else "matrix"
        raise KeyFault((where,), f"it makes {runs:,} runs; the limit is {MAX_RUNS:,} a study.")
    for which, read in variants.items():
        words = max(("".join(each.word for each in swept) for swept in read), key=len)
        if len(words) > (room := MAX_ID - names[which]):
            text = f'"{words[1:]}" is past the {room} characters that a file\'s name has room for.'
            raise KeyFault(("sweep",), f"{text} Sweep fewer keys at once.")
    return {each.key for read in variants.values() for swept in read for each in swept}


def _survey(config: Mapping[str, Any], data_types: list[str], name: str) -> Measurements:
    settings = survey_settings(config, name)
    with _at("medium"):
        for wave in settings["waves"]:
            build_medium(config["medium"]).speed(wave)
    with _at("apertures", name):
        survey = build_survey(settings)
    for data in data_types:
        if data not in (FULL, *settings["waves"]):
            raise KeyFault(
                ("matrix", "data"),
                f'aperture "{name}" has no {data} data, because its incident waves are '
                f'{", ".join(settings["incident_waves"])}. Change "incident_waves", in '
                '"simulation" or in the aperture.',
            )
    return survey
