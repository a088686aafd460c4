"""The fitting core: what the far-field search and the array's search both use.

It knows data only through `misfit.Misfit`. Lengths are in scaled units, and chi2 is the sum of
squares of the real and imaginary parts of the residual, each divided by its standard deviation.
"""
