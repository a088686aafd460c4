"""Every key of the config, with the paper's value as its default."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from farshape import functions
from farshape.errors import InputError
from farshape.files.facts import given_facts
from farshape.medium import WAVES
from farshape.scenes.model import Material, Shape
from farshape.schema.document import typed_value
from farshape.schema.fields import Choice, Name, Pair, Positive, Section, Several, Share, among
from farshape.study.cases import FULL
from farshape.study.config.layers import merge
from farshape.tracking.destination import without_credentials

__all__ = ["DEFAULTS", "Aperture", "Config", "Measured", "Shape", "Solid"]

_FIVE = [0, 22.5, 45, 67.5, 90]

# The defaults that a config merges into. The others stand beside their keys below.
DEFAULTS: dict[str, Any] = {
    "medium": {"lambda": 2, "mu": 1, "omega": math.pi},
    "shapes": {name: {"named": name, "centre": [-2, 3]} for name in ("kite", "peanut", "pear")},
    "apertures": {
        "o1i1": {"arcs": [[0, 360]], "incidence": [60]},
        "o2i1": {"arcs": [[0, 180]], "incidence": [60]},
        "o3i1": {"arcs": [[0, 90]], "incidence": [60]},
        "o3i2": {"arcs": [[0, 90]], "incidence": _FIVE},
        "o4i2": {"arcs": [[0, 90], [180, 270]], "incidence": _FIVE},
        "o5i2": {"arcs": [[0, 45], [180, 225]], "incidence": _FIVE},
    },
    "measurements": {},
}


def _arcs(value: Any) -> Any:
    one_arc = isinstance(value, list) and value and not any(isinstance(v, list) for v in value)
    return [value] if one_arc else value


Waves = Several[Annotated[str, among("wave", list(WAVES))]]
Frequencies = Annotated[Several[Positive], Field(max_length=100)]


class Matrix(Section):
    shapes: Choice[str] = list(DEFAULTS["shapes"])
    apertures: Several[str] = list(DEFAULTS["apertures"])
    data: Several[Annotated[str, among("data type", [*WAVES, FULL])]] = ["P", "S", FULL]
    methods: Choice[str] = ["enkf", "gauss-newton"]
    noise: Several[Share] = [0.03]
    seeds: Several[Annotated[int, Field(ge=0, lt=2**63)]] = [0]
    measurements: Choice[str] = []


class Tuned(Section):
    """A section that may list frequencies."""

    omega: Frequencies | None = None
    frequency: Frequencies | None = None

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if self.omega and self.frequency:
            raise InputError('give "omega" or "frequency", not both.')
        return self


class Solid(Material, Tuned):
    density: float = 1.0

    @model_validator(mode="after")
    def _tuned(self) -> Self:
        if not (self.omega or self.frequency):
            raise InputError('give "omega" or "frequency".')
        return self


class Aperture(Tuned):
    arcs: Annotated[list[Pair], BeforeValidator(_arcs)]
    incidence: Annotated[Several[float], Field(max_length=360)]
    incident_waves: Waves | None = None


class Measured(Section):
    file: str | None = None
    files: Several[Annotated[str, Field(min_length=1)]] | None = None
    format: Literal["fresnel"] | None = None
    facts: dict[str, str] = {}
    names: dict[str, str] = {}
    frame: int | None = Field(default=None, ge=1)
    box: list[float] | None = Field(default=None, min_length=4, max_length=4)

    @model_validator(mode="after")
    def _known_facts(self) -> Self:
        if bool(self.file) == bool(self.files):
            raise InputError('give "file" or, for a folder or a pattern, "files".')
        if self.format and (self.facts or self.names):
            raise InputError('a file of the format "fresnel" takes no "facts" or "names".')
        given_facts(self.facts)
        return self


class Simulation(Section):
    nodes: int = Field(default=128, ge=16, le=1024)
    directions: int = Field(default=64, ge=1, le=3600)
    incident_waves: Waves = ["P"]
    noise_model: str = "gaussian"


class Inversion(Section):
    nodes: int = Field(default=64, ge=16, le=512, multiple_of=2)


class Tracking(Section):
    uri: str | None = None

    @model_validator(mode="after")
    def _no_password(self) -> Self:
        if self.uri and without_credentials(self.uri) != self.uri:
            raise InputError(
                "the config is saved with the results, so it must hold no password or token. "
                "Set MLFLOW_TRACKING_URI in the environment instead."
            )
        return self


class Figures(Section):
    formats: Several[Annotated[str, among("format", ["pdf", "png", "svg", "eps"])]] = ["pdf", "png"]
    style: str | None = None
    width_mm: float | None = Field(default=None, ge=70, le=500)  # narrower, no legend would fit


def _uri(value: Any) -> Any:
    return {"uri": value} if isinstance(value, str) else value


def _function(given: Any) -> dict[str, Any]:
    """The key "function", and any others as its settings. A text alone is that key's value."""
    entry = {"function": given} if isinstance(given, str) else given
    if not (isinstance(entry, Mapping) and "function" in entry):
        raise InputError('expected the key "function", as in {function: mine.py:best_disc}.')
    functions.split(entry["function"])
    for key in entry:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", str(key)):
            raise InputError(f'"{key}" cannot name a setting. Use letters, digits, "_" and "-".')
    settings: dict[str, Any] = typed_value(dict(entry))
    return settings


Functions = dict[Name, Annotated[dict[str, Any], BeforeValidator(_function)]]


class Config(Section):
    """The sections of the ESM and of the methods are added from their settings, in `load`."""

    study: Name = "paper"
    matrix: Matrix = Matrix()
    sweep: list[dict[str, list[Any]]] = []  # `load` checks it against the rest, and sets it
    baseline: str = "enkf"
    locator: str = "esm"
    medium: Solid
    shapes: dict[Name, Shape]
    apertures: dict[Name, Aperture]
    measurements: dict[Name, Measured]
    simulation: Simulation = Simulation()
    inversion: Inversion = Inversion()
    poor_start: Pair | None = [0.0, 0.0]
    tracking: Annotated[Tracking, BeforeValidator(_uri)] = Tracking()
    figures: Figures = Figures()
    methods: Functions = {}
    locators: Functions = {}
    noise_models: Functions = {}
    metrics: Functions = {}

    @cached_property
    def unswept(self) -> dict[str, Any]:
        """The plain config, without what a sweep cannot change."""
        return {key: each for key, each in self.plain().items() if key not in ("sweep", "matrix")}

    def at(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """`unswept`, with these dotted keys at these values, as an overlay would set them."""
        overlay: dict[str, Any] = {}
        for key, value in values.items():
            *parents, last = key.split(".")
            section = overlay
            for parent in parents:
                section = section.setdefault(parent, {})
            section[last] = value
        beneath = {name: self.unswept[name] for name in overlay}
        merged = merge({"config": beneath, "sweep": overlay})[0]
        needed = {"medium": self.medium, "shapes": {}, "apertures": {}, "measurements": {}}
        varied = self.model_validate(needed | merged).plain()
        return self.unswept | {name: varied[name] for name in overlay}
