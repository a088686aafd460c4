"""Ultrasonic arrays, short of inversion: rays, elements, images, gates and simulated captures.

Units are SI. The array lies along x on the surface y = 0, the block is y < 0, and a point is the
complex number x + iy.
"""
