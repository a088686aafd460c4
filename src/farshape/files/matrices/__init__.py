"""Measurements as named arrays, from whichever format lists them: NumPy, MATLAB or HDF5."""
