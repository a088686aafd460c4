"""The families of outlines, one to a module. Nothing outside a module tells them apart."""

from farshape.inverse.gauss_newton.outlines.box import Box
from farshape.inverse.gauss_newton.outlines.free import Free
from farshape.inverse.gauss_newton.outlines.outline import Outline
from farshape.inverse.gauss_newton.outlines.segment import Segment
from farshape.inverse.gauss_newton.outlines.star import Star

ANY_CLOSED = Free()  # the family that can draw whatever the others can
OUTLINES: dict[str, Outline] = {each.name: each for each in (Star(), ANY_CLOSED, Box(), Segment())}
