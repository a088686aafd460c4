"""A file of points along a boundary."""

from farshape.files.points.reader import read_points

__all__ = ["read_points"]
