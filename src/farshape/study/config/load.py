"""From config files and overrides to one checked `Config`, or to one message."""

import dataclasses
import typing
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError, create_model, model_validator

from farshape.errors import InputError
from farshape.inverse import methods
from farshape.inverse.location import esm
from farshape.schema.faults import first_fault
from farshape.schema.fields import Section
from farshape.study.config import sweeps
from farshape.study.config.check import KeyFault, check
from farshape.study.config.layers import CUSTOM, Key, merge, read_layer
from farshape.study.config.model import DEFAULTS, Config
from farshape.study.config.patterns import expanded

_DEFAULT = "the defaults"


def load(
    files: Sequence[Path],
    overrides: Mapping[str, Any] | None = None,
    *,
    shared: Collection[Path] = (),
    warn: Callable[[str], None] = lambda text: None,
) -> Config:
    """The defaults, then each file in turn, then ``overrides``.

    A ``shared`` file also serves the user's own rules, so it may hold sections of any name.
    ``warn`` is told of each thing that can run, but is unlikely to be meant.
    """
    model, layers = _model(), {_DEFAULT: DEFAULTS}
    for path in files:
        layers.pop(str(path), None)  # a file that is given twice counts where it comes last
        layers[str(path)] = _ours(read_layer(path), model.known() if path in shared else None)
    merged, origins = merge(layers | {"--config": _ours(overrides or {})})
    try:
        sweep = merged.pop("sweep", None)
        config = expanded(model.model_validate(merged))
        config = config.model_copy(update={"sweep": sweeps.checked(config, sweep)})
        for text in check(config):
            warn(text)
    except ValidationError as error:
        key, text = first_fault(error)
        hint = "" if key else f' Keys of your own go under "{CUSTOM}".'
        raise _located(key, text + hint, origins) from None
    except KeyFault as fault:
        raise _located(fault.key, fault.text, origins) from None
    return config


def _ours(layer: Mapping[str, Any], known: list[str] | None = None) -> dict[str, Any]:
    """Without the user's section and Snakemake's; with ``known``, only those."""
    keys = layer.keys() - {CUSTOM, "pathvars"} if known is None else known
    return {key: value for key, value in layer.items() if key in keys}


def _model() -> type[Config]:
    classes = {"esm": esm.Settings} | {
        name.replace("-", "_"): methods.load(name).Settings for name in methods.METHODS
    }
    sections = {name: _section(settings) for name, settings in classes.items()}
    fields: dict[str, Any] = {name: (section, section()) for name, section in sections.items()}
    return create_model("Config", __base__=Config, **fields)


def _section(settings: Any) -> type[Section]:
    """A section with the fields of a settings dataclass, which checks their values itself."""

    def valid(section: Section) -> Section:
        settings(**dict(section))
        return section

    types = typing.get_type_hints(settings)
    fields: dict[str, Any] = {}
    for name, default in dataclasses.asdict(settings()).items():
        # Scalars arrive as text, so for "int | str" a number must be tried first.
        either = types[name] == int | str
        fields[name] = (
            types[name],
            Field(default, union_mode="left_to_right") if either else default,
        )
    validators: dict[str, Any] = {"valid": model_validator(mode="after")(valid)}
    return create_model("Settings", __base__=Section, __validators__=validators, **fields)


def _located(key: Key, text: str, origins: Mapping[Key, str]) -> InputError:
    # A fault of a whole section is laid to the file that set the key which the message quotes.
    quoted = [(*key, word) for word in text.split('"')[1::2]]
    nearest = [*quoted, *(key[:length] for length in range(len(key), 0, -1))]
    origin = next((origins[each] for each in nearest if each in origins), _DEFAULT)
    place = ["config" if origin == _DEFAULT else origin, ".".join(key)]
    return InputError(f"{', '.join(filter(None, place))}: {text}")
