"""The simple obstacles from which fits start, and their fields at the origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.inverse.gauss_newton.guess import Part
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.gauss_newton.outlines import OUTLINES

# In steps that shift an echo by a radian or so, at the lowest frequency.
SIZES = np.concatenate([[0.03, 0.07, 0.13], np.arange(0.2, 2.1, 0.15), np.arange(2.2, 6.1, 0.25)])
ALWAYS = 1.5  # sizes up to this are tried, however loud they are


class Template(NamedTuple):
    part: Part
    family: tuple[str, int]  # the kind, and which of its starting materials
    size: float
    field: Complex  # whitened, and as a calibrated instrument would read it


def catalogue(
    misfit: Misfit, sigma: Real, kinds: Sequence[Kind], largest: float, loudest: float
) -> list[Template]:
    """In order of size, up to ``largest``, or until a field's norm passes ``loudest``."""
    families = {
        (kind.name, number): (kind, np.array(material))
        for kind in kinds
        for number, material in enumerate(kind.material_starts)
    }
    found, norm = [], 0.0
    for size in SIZES * np.pi / misfit.data.omega.min():
        if size > largest or size >= misfit.reach or (size > ALWAYS and norm > loudest):
            break
        for family, (kind, material) in families.items():
            for part in simple_parts(kind, material, size):
                counts = misfit.counts((part,), misfit.residuals.signal)
                field = misfit.solve((part,), counts).values / sigma
                found.append(Template(part, family, size, field))
                norm = max(norm, float(np.linalg.norm(field)))
    return found


def simple_parts(kind: Kind, material: Real, size: float) -> list[Part]:
    """The templates of a kind, about the origin."""
    return [
        Part(kind, outline, shape, material)
        for outline in OUTLINES.values()
        if outline.closed == kind.closed
        for shape in outline.templates(size)
    ]
