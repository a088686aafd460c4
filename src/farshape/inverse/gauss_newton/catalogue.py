"""The simple obstacles from which fits start, and their fields at the origin."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import tuned
from farshape.forward.kinds.kind import Kind
from farshape.inverse.gauss_newton.guess import Part
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.gauss_newton.outlines import OUTLINES

# In steps that shift an echo by a radian or so, at the lowest frequency.
SIZES = np.concatenate([[0.03, 0.07, 0.13], np.arange(0.2, 2.1, 0.15), np.arange(2.2, 6.1, 0.25)])
ALWAYS = 1.5  # sizes up to this are tried, however loud they are
BATCH = 4  # larger sizes that are solved together, before their loudness is known
POINTS = 14  # by which a template is known for a disc


class Template(NamedTuple):
    part: Part
    family: tuple[str, int]  # the kind, and which of its starting materials
    size: float
    field: Complex  # whitened, and as a calibrated instrument would read it


def catalogue(
    misfit: Misfit, sigma: Real, kinds: Sequence[Kind], largest: float, loudest: float
) -> list[Template]:
    """In order of size, up to ``largest``, or until a field's norm passes ``loudest``."""
    sizes = SIZES * np.pi / misfit.data.omega.min()
    sizes = sizes[(sizes <= largest) & (sizes < misfit.reach)]
    found, norm = [], 0.0
    for batch in np.split(sizes, range(max(1, np.sum(sizes <= ALWAYS)), len(sizes), BATCH)):
        if not len(batch) or (batch[0] > ALWAYS and norm > loudest):
            break
        templates = list(_templates(misfit, sigma, kinds, batch))
        for size in batch:
            if size > ALWAYS and norm > loudest:
                break
            own = [each for each in templates if each.size == size]
            found += own
            norm = max([norm, *(float(np.linalg.norm(each.field)) for each in own)])
    return found


def _templates(
    misfit: Misfit, sigma: Real, kinds: Sequence[Kind], sizes: Real
) -> Iterator[Template]:
    for kind in kinds:
        for number, start in enumerate(kind.material_starts):
            material = np.array(start)
            sized = [
                (p, size) for size in sizes.tolist() for p in simple_parts(kind, material, size)
            ]
            fields = _fields(misfit, [part for part, _ in sized]) * (1 / sigma)
            for (part, size), field in zip(sized, fields, strict=True):
                yield Template(part, (kind.name, number), size, field)


def _fields(misfit: Misfit, parts: list[Part]) -> Complex:
    """(parts, rows), for parts of one kind and material."""
    kind, curves = parts[0].kind, np.array([part.points(POINTS) for part in parts])
    inside = kind.medium(parts[0].material, misfit.data.medium)
    fields = tuned.simple(kind, inside, curves, misfit.survey)
    if fields is None:
        signal = misfit.residuals.signal
        return np.array([misfit.solve((p,), misfit.counts((p,), signal)).values for p in parts])
    misfit.effort.solves += len(parts) * len(misfit.survey.blocks)
    misfit.effort.work += len(parts)  # so that a search goes as far, whichever way they are solved
    return fields


def simple_parts(kind: Kind, material: Real, size: float) -> list[Part]:
    """The templates of a kind, about the origin."""
    return [
        Part(kind, outline, shape, material)
        for outline in OUTLINES.values()
        if outline.closed == kind.closed
        for shape in outline.templates(size)
    ]
