"""Closed curves. Inside the package a point of the plane is a complex number."""
