"""Polynomials in place of Bessel functions. Every approximation of the tuned solver is here.

Up to a distance D, each radial function of a kernel is A + (i - (2/pi) ln(r/D)) B, where A and B
are entire in r^2. A few samples fix them, and one matrix product then gives every function at
every distance, for any frequency and solid.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.quadrature import hankel

# The coefficient of term n falls as J_n(k D/2)^2. So many terms past k D/2 leave about 1e-9.
PER_CUBE_ROOT, SPARE_TERMS = 4.4, 2
SPANS_PER_OCTAVE = 4  # D is rounded up to these, so that a fit serves many outlines
FAR, FAR_TERMS = 4.0, 10  # past this argument, so many powers of 1/x give H0 and H1 to 1e-10


def basis(x: Real, terms: int) -> Real:
    """(terms, points) on [-1, 1]: term n is the product of the Chebyshev T_(2^b) for its bits b.

    That takes one multiplication for each entry, and is nearly as well conditioned as T_n itself.
    """
    result, done = np.empty((terms, len(x)), x.dtype), 2
    result[0], result[1] = 1, x
    while done < terms:
        x = x * x
        x += x - 1
        np.multiply(result[: min(done, terms - done)], x, out=result[done : 2 * done])
        done *= 2
    return result


@cache
def _samples(terms: int) -> tuple[Real, Real]:
    """Chebyshev's points, and the matrix from values there to coefficients."""
    x = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    return x, np.asarray(np.linalg.inv(basis(x, terms)), float)


def terms_for(k: float, span: float) -> int:
    """How many terms give the radial functions of the wavenumber k, up to the distance ``span``."""
    half = k * span / 2
    return int(half + PER_CUBE_ROOT * half ** (1 / 3)) + 1 + SPARE_TERMS


def rounded_span(largest: float) -> float:
    """Rounded up to a few values in an octave, so that the coefficients serve again."""
    return float(2 ** (np.ceil(SPANS_PER_OCTAVE * np.log2(largest)) / SPANS_PER_OCTAVE))


def fit_coefficients(radial: Callable[[Real], Complex], span: float, terms: int) -> Real:
    """(functions, 2, terms): the coefficients of A and of B, in the `basis` of 2 (r/D)^2 - 1."""
    x, fit = _samples(terms)
    share = np.sqrt((1 + x) / 2)
    values = radial(span * share)
    both = np.empty((len(values), 2, terms))
    both[:, 0], both[:, 1] = values.real + 2 / np.pi * np.log(share) * values.imag, values.imag
    return both @ fit


def sum_series(coefficients: Real, powers: Real, logarithm: Real) -> Complex:
    """(functions, points) of A + (i + logarithm) B."""
    functions, _, terms = coefficients.shape
    both = coefficients.reshape(-1, terms).astype(powers.dtype) @ powers[:terms]
    result = np.empty((functions, len(logarithm)), np.result_type(both, 1j))
    result.imag = both[1::2]
    both[1::2] *= logarithm
    np.add(both[::2], both[1::2], out=result.real)
    return result


def cis_double(half_angle: Real) -> Complex:
    """exp(2i half_angle), to rounding. NumPy vectorises the tangent, but not the sine."""
    tangent = np.tan(half_angle)
    double = 2 / (1 + tangent * tangent)
    result = np.empty(half_angle.shape, complex)
    np.subtract(double, 1, out=result.real)
    np.multiply(double, tangent, out=result.imag)
    return result


def hankels(x: Real, orders: int) -> Complex:
    """H0, or H0 and H1, stacked."""
    inverse = 1 / np.maximum(x.ravel(), FAR)
    powers = basis(2 * FAR * inverse - 1, FAR_TERMS)
    envelopes = (powers.T @ _envelopes()[:orders]).view(complex)[..., 0]
    envelopes *= cis_double(x.ravel() / 2) * np.sqrt(inverse)
    result = envelopes.reshape(orders, *x.shape)
    if x.min() < FAR:
        near = x < FAR
        result[:, near] = [hankel(order, x[near]) for order in range(orders)]
    return result


@cache
def _envelopes() -> Real:
    """(orders, terms, real and imaginary part) of H(x) sqrt(x) exp(-i x)."""
    points, fit = _samples(FAR_TERMS)
    x = 2 * FAR / (1 + points)
    envelopes = np.array([hankel(order, x) * np.sqrt(x) * np.exp(-1j * x) for order in (0, 1)])
    return np.asarray((envelopes @ fit)[..., None].view(float))
