"""The kinds of value in a config or a scene, and the base of its sections."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from farshape.errors import InputError, unknown

T = TypeVar("T")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{value} is listed twice.")
        seen.add(value)
    return values


def _name(text: str) -> str:
    # Such a name is plain text in a path, a shell, a CSV cell and an MLflow filter alike.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", text):
        raise InputError(
            f'"{text}" cannot be a name. Use up to 40 of A-Z, a-z, 0-9, "_" and "-", '
            "beginning with a letter or digit."
        )
    return text


def _share(level: float) -> float:
    if not 0 <= level <= 1:
        raise InputError(f"expected a share from 0 to 1 (0.03 for 3%), found {level:g}.")
    return level + 0.0  # never -0.0, which would name another case


def among(kind: str, names: list[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            raise unknown(kind, name, names)
        return name

    return AfterValidator(check)


Many = Annotated[list[T], BeforeValidator(_listed)]
Choice = Annotated[Many[T], AfterValidator(_distinct)]
Several = Annotated[Choice[T], Field(min_length=1)]
Name = Annotated[str, AfterValidator(_name)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, AfterValidator(_share)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def known(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.known():
                    raise unknown("key", key, cls.known())
        return given

    def plain(self) -> dict[str, Any]:
        """As it would be written in a config file."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)
