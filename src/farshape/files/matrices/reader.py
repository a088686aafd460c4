"""Read a file of named arrays: a matrix for each wave, or a vector for each column."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.facts.meanings import VAGUE, Meaning
from farshape.files.facts.names import INDEX
from farshape.files.facts.parse import flag, parse
from farshape.files.facts.remarks import statements
from farshape.files.facts.spellings import MEDIUM, PER_FILE, VALUE_FIELDS
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.matrices import advice, axes, choice
from farshape.files.matrices.choice import Claims, Part
from farshape.files.matrices.stored import TEXT, Listing, dimensions
from farshape.files.raw import Block, RawData, Request, Series, distinct, require_sole_angle
from farshape.files.text import PlaceError, quoted
from farshape.measurements.rows import MAX_ROWS

_MAX_ANNOTATIONS = 500  # unused arrays in which facts are looked for
_LONGEST_ANNOTATION = 1000  # entries of one


def to_raw_data(stored: Listing, request: Request) -> RawData:
    stored = {name: array for name, array in stored.items() if array.size}
    claims = choice.claims_of(stored, request)
    reader = _Reader(stored, request)
    # A map may name what a string says, as in "phi = 60".
    annotations = {name: reader.annotation(name) for name in reader.annotations(claims)}
    request.names.require_found(stored)
    said = [each for found in annotations.values() for each in found]
    in_strings = {each.meaning.field for each in said if each.certainty > Certainty.UNCLEAR}
    parts = choice.parts_of(claims, stored, request, in_strings)
    rows = sum(stored[min(group)].size for part in parts for group in part.groups if group)
    used = {name for part in parts for each in (part.shared, *part.groups) for name in each}
    if (rows := max([rows, *(stored[name].size for name in used)])) > MAX_ROWS:
        raise InputError(f"found {rows:,} values, each a row; the limit is {MAX_ROWS:,} rows.")
    # Those of a mesh, or of a list of materials, cannot be taken for the data's.
    mentions = (name for name in stored if name not in used and name not in annotations)
    said += [s for name in list(mentions)[:_MAX_ANNOTATIONS] for s in reader.mentions(name)]
    blocks = [b for part in parts for b in reader.blocks(part, claims, said, len(parts) > 1)]
    used |= {
        name
        for name, found in annotations.items()
        if any(s.certainty > Certainty.UNCLEAR for s in found)
    }
    ignored = [f"{s.noun} {quoted(INDEX.sub('', n))}" for n, s in stored.items() if n not in used]
    return RawData(blocks, advice.contents(stored), list(dict.fromkeys(ignored)))


class _Reader:
    def __init__(self, stored: Listing, request: Request) -> None:
        self._stored, self._request = stored, request
        self._loaded: dict[str, Series | Statement] = {}

    def blocks(
        self, part: Part, claims: Claims, annotations: list[Statement], several: bool
    ) -> list[Block]:
        found = {name: self._entry(name, claim) for name, claim in part.shared.items()}
        shared = distinct((each for each in found.values() if isinstance(each, Series)), "arrays")
        for each in shared:
            require_sole_angle(each, self._alike(each, claims), self._request.names)
        said = {name: each for name, each in found.items() if isinstance(each, Statement)}
        blocks = []
        for group in part.groups:
            entries = [self._entry(name, claim) for name, claim in group.items()]
            own = distinct((each for each in entries if isinstance(each, Series)), "arrays")
            stated = [each for each in entries if isinstance(each, Statement)]
            fields = {each.meaning.field for each in entries}
            stated += [s for s in _for_group(said, group, part) if s.meaning.field not in fields]
            series = [*own, *(each for each in shared if each.meaning.field not in fields)]
            name, shape = (
                (own[0].name, own[0].values.shape) if own else ("", axes.survey_shape(shared))
            )
            flat = axes.flattened(name, shape, series, self._orientation(stated))
            wave, alone = own[0].meaning.wave if own else "", part.flag * several
            row_error = partial(_row_error, name, shape)
            blocks.append(
                Block(math.prod(shape), wave, flat, [*stated, *annotations], row_error, alone)
            )
        return blocks

    def annotations(self, claims: Claims) -> list[str]:
        """The unused arrays that may state a fact: strings, and numbers whose name mentions one."""
        return [
            name
            for name, array in self._stored.items()
            if name not in claims
            and not self._request.names.meaning(name)
            and not INDEX.search(name)
            and array.load
            and array.size <= _LONGEST_ANNOTATION
            and (array.kind == TEXT or self._statements(f"{name.rpartition('.')[2]}: 1", name))
        ][:_MAX_ANNOTATIONS]

    def annotation(self, name: str) -> list[Statement]:
        label = name.rpartition(".")[2]
        try:
            array = self._load(name)
        except InputError:
            return self.mentions(name)
        if (array == array.flat[0]).all():
            text = str(array.flat[0])
            lines = text.splitlines() if array.dtype.kind == "U" else []
            lines += [f"{label}: {text}"] * (not re.search("[:=\n]", text))
        elif array.dtype.kind == "U":  # lines of text, or cells side by side
            pairs = array.shape == (2,) or array.ndim == 2
            rows = array.reshape(-1, array.shape[-1] if pairs else 1).tolist()
            lines = ["\t".join(row) for row in rows]
        else:
            return self.mentions(name)
        return [
            each for line in lines[:_LONGEST_ANNOTATION] for each in self._statements(line, name)
        ]

    def mentions(self, name: str) -> list[Statement]:
        """An unclear statement, if the name of an unused array mentions a fact."""
        claim = self._request.names.meaning(name)
        if claim and (claim.field not in ("density", "time_factor") or self._stored[name].size > 1):
            return []
        found = self._statements(f"{re.sub(r'[.(){}0-9]+', ' ', name)}: 1", name)
        return [
            replace(s, certainty=Certainty.UNCLEAR, name=name, value="")
            for s in found
            if s.certainty > Certainty.HINT
        ]

    def _statements(self, line: str, name: str) -> list[Statement]:
        return statements(line, self._place(name), self._request.names, in_prose=True)

    def _place(self, name: str) -> str:
        return f"{self._stored[name].noun} {quoted(name)}"

    def _load(self, name: str) -> NDArray[Any]:
        stored = self._stored[name]
        if stored.load is None:
            raise InputError(f"expected numbers or characters, found {stored.kind}.")
        array = np.squeeze(stored.load())
        if array.dtype.kind == "S":
            return np.asarray(np.char.decode(array, "utf-8", "replace"))
        return array

    def _entry(self, name: str, claim: Meaning) -> Series | Statement:
        """Load an array once: as a statement if it has one value, else as a series."""
        if name not in self._loaded:
            try:
                self._loaded[name] = self._convert(name, claim)
            except InputError as error:
                if claim.field not in self._request.given:
                    has_flag = claim.field in (*MEDIUM, "noise", "time_factor", "omega")
                    remedy = f" Leave it out, or override it with {flag(claim.field)}." * has_flag
                    raise PlaceError(self._place(name), f"{error}{remedy}") from None
                self._loaded[name] = Statement(
                    claim, name, "", self._place(name), Certainty.UNCLEAR
                )
        return self._loaded[name]

    def _convert(self, name: str, claim: Meaning) -> Series | Statement:
        array, place = self._load(name), self._place(name)
        if array.dtype.kind == "c" and claim.field != "values" and not array.imag.any():
            array = array.real
        worded = claim.field in (*PER_FILE, "unit", "time_factor")
        if claim.field not in VALUE_FIELDS and (
            array.size == 1 or (worded and (array == array.flat[0]).all())
        ):
            return Statement(claim, name, str(array.ravel()[:1].astype(str)[0]), place)
        if claim.field in (*PER_FILE, "unit"):
            raise InputError(f"expected one value, found {dimensions(array.shape)} that differ.")
        if claim.field.endswith("wave") or claim.field == "time_factor":
            return Series(claim, name, array.astype(str), place)
        if array.dtype.kind not in ("iufc" if claim.field == "values" else "iuf"):
            expected = "complex" if claim.field == "values" else "real"
            raise InputError(f"expected {expected} numbers, found {array.dtype.name}.")
        return Series(
            claim, name, array.astype(complex if array.dtype.kind == "c" else float), place
        )

    def _alike(self, series: Series, claims: Claims) -> list[str]:
        """The unused real arrays of the same size as a vaguely named series."""
        return [
            name
            for name, array in (self._stored.items() if series.meaning.rank == VAGUE else ())
            if name not in claims and array.kind == "real" and array.size == series.values.size
        ]

    def _orientation(self, stated: list[Statement]) -> str | None:
        if given := self._request.given.get("orientation"):
            return str(given.value)
        for each in stated:
            if each.meaning.field == "orientation":
                try:
                    return str(parse(each.meaning, each.value).value)
                except InputError as error:
                    raise PlaceError(each.place, str(error)) from None
        return None


def _for_group(said: dict[str, Statement], group: Claims, part: Part) -> list[Statement]:
    """The statements for one matrix. Where it lacks an attribute, another matrix's applies.

    The time factor is never shared, since only one of two matrices may have been conjugated.
    """
    others = {name for each in part.groups for name in each} - set(group)
    own = {each.meaning.field for name, each in said.items() if name.rpartition(".")[0] in group}
    own.add("time_factor")
    return [
        each
        for name, each in said.items()
        if not (name.rpartition(".")[0] in others and each.meaning.field in own)
    ]


def _row_error(name: str, shape: tuple[int, ...], row: int, fault: str) -> InputError:
    place = [int(index) + 1 for index in np.unravel_index(row, shape or 1)]
    return InputError(f"entry {place} of {quoted(name or 'values')}, counting from 1: {fault}")
