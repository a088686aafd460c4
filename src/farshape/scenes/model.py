"""The keys of a shape: one obstacle, or several under "obstacles"."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from farshape.errors import InputError
from farshape.forward.kinds import KINDS
from farshape.forward.scene import MAX_OBSTACLES
from farshape.scenes.build import build_medium
from farshape.schema.faults import shown
from farshape.schema.fields import Many, Pair, Positive, Section, among

# The ways to give an outline, and then the way to give several.
FORMS = (("named",), ("x", "y"), ("radius",), ("points",), ("ends",), ("obstacles",))
Terms = Annotated[Many[float], Field(max_length=100)]


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _source(value: Any) -> Any:
    if not (isinstance(value, np.ndarray) or (value and isinstance(value, str))):
        raise InputError(f"expected the name of a file of x,y points, found {shown(value)}.")
    return value


def _two_points(value: Any) -> Any:
    points = value if isinstance(value, list) else []
    if [isinstance(each, list) and len(each) for each in points] != [2, 2]:
        raise InputError(f"expected two points, as in [[0, 0], [1, 0.5]], found {shown(value)}.")
    return value


def _few(value: Any) -> Any:
    if isinstance(value, list) and not 1 <= len(value) <= MAX_OBSTACLES:
        raise InputError(f"a scene holds 1 to {MAX_OBSTACLES} obstacles, found {len(value)}.")
    return value


class Material(Section):
    lam: float | None = Field(default=None, alias="lambda")
    mu: float | None = None
    cp: float | None = None
    cs: float | None = None
    density: float | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        build_medium(self.plain())
        return self


class Series(Section):
    constant: float = 0.0
    cos: Terms = Field(default=[])
    sin: Terms = Field(default=[])


class Member(Section):
    """One obstacle. Whether its kind suits its other keys is for `Obstacle` to say."""

    named: Annotated[str, BeforeValidator(_folded)] | None = None
    x: Series | None = None
    y: Series | None = None
    radius: Series | None = None
    points: Annotated[Any, AfterValidator(_source)] | None = None
    ends: Annotated[list[Pair], BeforeValidator(_two_points)] | None = None
    scale: Positive = 1.0
    rotation: float = 0.0
    centre: Pair | None = None
    kind: Annotated[str, BeforeValidator(_folded), among("kind", list(KINDS))] | None = None
    inside: Material | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [form for form in FORMS if form[0] in self.known()]
        given = tuple(key for form in forms for key in form if getattr(self, key) is not None)
        if given not in forms:
            *others, last = ('"' + '" with "'.join(form) + '"' for form in forms)
            raise InputError(
                f"give one of {', '.join(others)} or {last}; found {' and '.join(given) or 'none'}."
            )
        if self.ends and not self.kind:
            straight = " or ".join(name for name, kind in KINDS.items() if not kind.closed)
            raise InputError(f'"ends" go with "kind: {straight}". Add that.')
        return self


class Shape(Member):
    """A group's "scale", "rotation" and "centre" move all of its obstacles together."""

    obstacles: Annotated[Many[Member], BeforeValidator(_few)] | None = None

    @model_validator(mode="after")
    def _no_shared_kind(self) -> Self:
        for key in ("kind", "inside"):
            if self.obstacles and getattr(self, key):
                raise InputError(f'"{key}" belongs to each of the "obstacles", not beside them.')
        return self
