"""The families of outlines, one to a module. Nothing outside a module tells them apart."""

from farshape.inverse.gauss_newton.outlines.box import Box
from farshape.inverse.gauss_newton.outlines.free import Free
from farshape.inverse.gauss_newton.outlines.outline import Outline
from farshape.inverse.gauss_newton.outlines.segment import Segment
from farshape.inverse.gauss_newton.outlines.star import Star

OUTLINES: dict[str, Outline] = {each.name: each for each in (Star(), Free(), Box(), Segment())}
