"""The tuned single-layer solve. ``single_layer.py`` is the readable version, and its oracle.

The matrix is complex symmetric, so only its lower triangle is assembled, from tables, and it is
factorised as L D L^T without pivoting. Geometry and phases are in double precision, the matrix and
sums in single. Nothing is allocated for each boundary. Everything that Numba compiles is in this
file, because its cache does not notice changes in others.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import binding, ir
from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from farshape.arrays import Complex, Index, Mask, Real

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
Single = NDArray[np.float32]
TERMS = 6  # of each polynomial in the table
_COS, _SIN = (
    np.array([(-1) ** n / math.factorial(2 * n + odd) for n in range(6, -1, -1)], np.float32)
    for odd in (0, 1)
)

# A pack is W complex numbers in two vector registers; in memory, W real parts, then W imaginary.
# LLVM keeps a tile of packs in registers, which it will not do for plain loops.
W = 16 if config.CPU_FEATURES is None and binding.get_host_cpu_features().get("avx512f") else 8
_VECTOR = ir.VectorType(ir.FloatType(), W)


class _Pack(types.Type):  # type: ignore[misc]
    pass


_PACK = _Pack("farshape.pack")
register_model(_Pack)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, ir.ArrayType(_VECTOR, 2)))


def _compiled(function: F) -> F:
    """A part of the kernel. It allocates nothing, so it needs no reference counts."""
    return cast(F, njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def _cached(function: F) -> F:
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package nor the home folder is writable
        return cast(F, njit(**_OPTIONS)(function))


def _instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function for compiled code from emit(context, builder, signature, arguments)."""
    return lambda emit: intrinsic(lambda typing, a, b, c: (result(a, b, c), emit))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    where = [*cgutils.unpack_tuple(builder, arguments[1]), context.get_constant(types.intp, 0)]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, where)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing: Any, array: Any, where: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _address(context, builder, signature, arguments)
        parts = [builder.load(cgutils.gep(builder, start, i), align=4) for i in (0, 1)]
        return cgutils.pack_array(builder, parts)

    return _PACK(array, where), emit


@_instruction(types.void)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """_store(array, (tile, column), pack)."""
    start = _address(context, builder, signature, arguments)
    for i in (0, 1):
        builder.store(builder.extract_value(arguments[2], i), cgutils.gep(builder, start, i), 4)


@_instruction(_PACK)
def _minus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_minus(a, x, y) is a - x y, for packs a and x, and a complex number y."""
    (ar, ai), (xr, xi), (yr, yi) = (cgutils.unpack_tuple(builder, v, 2) for v in arguments)
    yr, yi = _spread(builder, yr), _spread(builder, yi)
    real = _fused(builder, _fused(builder, ar, builder.fneg(xr), yr), xi, yi)
    imag = _fused(builder, _fused(builder, ai, builder.fneg(xr), yi), builder.fneg(xi), yr)
    return cgutils.pack_array(builder, [real, imag])


@_instruction(_PACK)
def _plus_squares(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_plus_squares(a, x, weight) adds weight x^2 to a, for the real and imaginary parts apart."""
    weight = _spread(builder, arguments[2])
    parts = zip(*(cgutils.unpack_tuple(builder, v, 2) for v in arguments[:2]), strict=True)
    sums = [_fused(builder, a, builder.fmul(x, x), weight) for a, x in parts]
    return cgutils.pack_array(builder, sums)


def _spread(builder: Any, number: Any) -> Any:
    number = builder.fptrunc(number, _VECTOR.element)
    single = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), W)(None))


def _fused(builder: Any, a: Any, x: Any, y: Any) -> Any:
    return builder.fadd(a, builder.fmul(x, y, flags=["contract"]), flags=["contract"])


@_compiled
def _get(a: Single, row: int, column: int) -> complex:
    # Unsigned indices spare the check for negative ones.
    tile, at, lane = np.uintp(row) // np.uintp(W), np.uintp(column), np.uintp(row) % np.uintp(W)
    return complex(a[tile, at, lane], a[tile, at, lane + np.uintp(W)])


@_compiled
def _put(a: Single, row: int, column: int, value: complex) -> None:
    tile, at, lane = np.uintp(row) // np.uintp(W), np.uintp(column), np.uintp(row) % np.uintp(W)
    a[tile, at, lane], a[tile, at, lane + np.uintp(W)] = value.real, value.imag


@_compiled
def _log(x: float) -> float:
    """ln x with no library call, so that it vectorises: the exponent, plus a series for atanh."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa from sqrt(1/2) to sqrt(2)
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    t, total = (mantissa - 1) / (mantissa + 1), 0.0
    for n in range(11, 0, -2):
        total = total * (t * t) + 2 / n
    return float(total * t + exponent * math.log(2))


@_compiled
def _assemble(
    a: Single, xy: Real, dx: Complex, size: int, table: Real, step: float, weights: Real, work: Real
) -> None:
    """The lower triangle, with a node's components side by side.

    The table holds Re F + (2/pi) Im F ln r and Im F, which are smooth in r, for F1 and F2.
    """
    count = len(dx)
    h = 2 * math.pi / count
    ex, ey, place, singular = work[0], work[1], work[2], work[3]
    for j in range(count):
        xs, ys = xy[0, j:], xy[1, j:]
        for n in range(len(xs)):
            ex[n], ey[n] = xs[n] - xs[0], ys[n] - ys[0]
        ex[0], ey[0] = dx[j].real, dx[j].imag  # on the diagonal, e is the tangent
        for n in range(min((len(xs) + 7) // 8 * 8, count)):  # whole vectors
            r = math.sqrt(ex[n] * ex[n] + ey[n] * ey[n])
            singular[n] = (2 * h * _log(r) + weights[n]) * (1 / math.pi)
            ex[n], ey[n], place[n] = ex[n] * (1 / r), ey[n] * (1 / r), r * (1 / step)
        place[0] = 0.0
        for n in range(len(xs)):
            i, piece = j + n, np.uint32(np.int32(place[n]))
            t = place[n] - piece - 0.5
            s1 = b1 = s2 = b2 = 0.0
            for m in range(TERMS):
                s1, b1 = s1 * t + table[piece, m, 0], b1 * t + table[piece, m, 1]
                s2, b2 = s2 * t + table[piece, m, 2], b2 * t + table[piece, m, 3]
            f1 = complex(h * s1 - b1 * singular[n], h * b1)
            if size == 1:
                _put(a, i, j, f1)
                continue
            fr, fi = h * s2 - b2 * singular[n], h * b2
            xx, mixed, yy = ex[n] * ex[n], ex[n] * ey[n], ey[n] * ey[n]
            _put(a, 2 * i, 2 * j, f1 + complex(fr * xx, fi * xx))
            _put(a, 2 * i + 1, 2 * j, complex(fr * mixed, fi * mixed))
            _put(a, 2 * i, 2 * j + 1, complex(fr * mixed, fi * mixed))
            _put(a, 2 * i + 1, 2 * j + 1, f1 + complex(fr * yy, fi * yy))
    for row in range(size * count, a.shape[1] - 1):  # pad with the identity to whole tiles
        for column in range(row + 1):
            _put(a, row, column, 1 + 0j if row == column else 0j)


@_compiled
def _factorise(a: Single, inverse: Complex, rows: Single, sums: Single) -> float:
    """Overwrite ``a`` with L D below the diagonal and zeros on it; ``inverse`` gets 1/D.

    Right-hand sides stand as further rows of ``a``, and so get their forward substitution too.
    Returns the growth, the largest diagonal entry of |L| |D| |L^T| over the largest of |A|. The
    backward error is at most a small multiple of this times the rounding unit.
    """
    tiles, zero, largest, growth = len(a), _load(sums, (0, 0)), 0.0, 0.0
    for first in range(len(inverse) // W):  # left-looking, a tile of columns at a time
        for k in range(first * W, first * W + W):
            largest = max(largest, _size(_get(a, k, k)))
        bound = zero
        for k in range(first * W):
            _store(rows, (0, k), _minus(zero, _load(a, (first, k)), -inverse[k]))
        for j in range(first * W, first * W + W, 4):
            for t in range(first, tiles):  # four packs stay in registers
                a0, a1 = _load(a, (t, j)), _load(a, (t, j + 1))
                a2, a3 = _load(a, (t, j + 2)), _load(a, (t, j + 3))
                c = j - first * W
                for k in range(j):
                    u = _load(a, (t, k))
                    a0, a1 = _minus(a0, u, _get(rows, c, k)), _minus(a1, u, _get(rows, c + 1, k))
                    a2, a3 = (
                        _minus(a2, u, _get(rows, c + 2, k)),
                        _minus(a3, u, _get(rows, c + 3, k)),
                    )
                for c, done in enumerate((a0, a1, a2, a3)):
                    _store(a, (t, j + c), done)
            for k in range(j, j + 4):
                pivot = _get(a, k, k)
                inverse[k] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
                for row in range(first * W, k + 1):
                    _put(a, row, k, 0j)
                _store(rows, (0, k), _minus(zero, _load(a, (first, k)), -inverse[k]))
                for later in range(k + 1, j + 4):
                    factor = _get(rows, later - first * W, k)
                    for t in range(first, tiles):
                        column = _minus(_load(a, (t, later)), _load(a, (t, k)), factor)
                        _store(a, (t, later), column)
        for k in range(first * W + W):
            bound = _plus_squares(bound, _load(a, (first, k)), _size(inverse[k]))
        _store(sums, (0, 1), bound)
        for lane in range(W):
            entry = _size(_get(sums, lane, 1)) + 1 / _size(inverse[first * W + lane])
            growth = entry if not entry <= growth else growth
    return growth / largest


@_compiled
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@_compiled
def _substitute(a: Single, inverse: Complex, sums: Single) -> None:
    """Finish solving for the right-hand sides in the rows below the factors, a pack at a time."""
    order, zero = len(inverse), _load(sums, (0, 0))
    for t in range(order // W, len(a)):
        for j in range(order - 4, -1, -4):
            a0, a1 = _load(a, (t, j)), _load(a, (t, j + 1))
            a2, a3 = _load(a, (t, j + 2)), _load(a, (t, j + 3))
            for i in range(order - 1, j + 3, -1):
                x = _load(a, (t, i))
                a0, a1 = _minus(a0, x, _get(a, i, j)), _minus(a1, x, _get(a, i, j + 1))
                a2, a3 = _minus(a2, x, _get(a, i, j + 2)), _minus(a3, x, _get(a, i, j + 3))
            for c, total in enumerate((a3, a2, a1, a0)):
                k = j + 3 - c
                for i in range(k + 1, j + 4):
                    total = _minus(total, _load(a, (t, i)), _get(a, i, k))
                _store(a, (t, k), _minus(zero, total, -inverse[k]))


@_compiled
def _plane_wave(k: complex, xs: Real, ys: Real, cos: Single, sin: Single) -> None:
    """exp(i k.x) with no library call, so that it vectorises: series at half the angle."""
    for j in range(len(xs)):
        turns = (k.real * xs[j] + k.imag * ys[j]) * (0.5 / math.pi)
        t = np.float32((turns - np.rint(turns)) * math.pi)
        c = s = np.float32(0)
        for n in range(len(_COS)):
            c, s = c * (t * t) + _COS[n], s * (t * t) + _SIN[n]
        cos[j], sin[j] = c * c - (s * t) * (s * t), (c + c) * (s * t)


@_cached
def _aligned(tiles: int, columns: int) -> Single:
    """Zero packs that start on a cache line."""
    length = tiles * columns * 2 * W
    memory = np.zeros(length + 16, np.float32)
    start = np.intp(memory.ctypes.data) // 4 * 15 % 16
    return memory[start : start + length].reshape(tiles, columns, 2 * W)


@_cached
def scatter(
    x: Complex,
    dx: Complex,
    table: Real,
    step: float,
    correction: Real,
    sources: tuple[Complex, Real],
    receivers: tuple[Complex, Real],
    rows: tuple[Index, Index, Index, Complex],
    out: Complex,
    max_growth: float,
    stages: int,
) -> Mask:
    """Write each boundary's values into its line of ``out``, and say which lines are sound.

    ``x`` and ``dx`` are (boundaries, nodes). Sources and receivers are plane waves, as (wave
    vectors, polarisations); ``rows`` is (source, receiver, place in ``out``, weight), sorted by
    receiver. ``stages`` is 3, or 1 or 2 to time the work up to or through the factorisation.
    """
    count, (waves, size) = x.shape[1], sources[1].shape
    tiles = (size * count + W - 1) // W
    # The spare column keeps the tiles out of each other's cache sets.
    a, sums = _aligned(tiles + (waves + W - 1) // W, tiles * W + 1), _aligned(1, 2)
    inverse, panel = np.empty(tiles * W, np.complex128), _aligned(1, tiles * W)
    xy, work = np.empty((2, count)), np.ones((4, count))
    xs, ys, cos, sin = xy[0], xy[1], np.empty(count, np.float32), np.empty(count, np.float32)
    density = np.zeros((waves, 4, count), np.float32)
    sound = np.zeros(len(x), np.bool_)
    for p in range(len(x)):
        for j in range(count):
            xs[j], ys[j] = x[p, j].real, x[p, j].imag
        span = math.hypot(xs.max() - xs.min(), ys.max() - ys.min())
        if not (span < step * len(table) and math.isfinite(xs.sum() + ys.sum())):
            continue
        _assemble(a, xy, dx[p], size, table, step, correction, work)
        a[tiles:] = 0.0
        for s in range(waves):
            _plane_wave(sources[0][s], xs, ys, cos, sin)
            for j in range(count):
                for c in range(size):
                    value = -sources[1][s, c] * complex(cos[j], sin[j])
                    _put(a, tiles * W + s, size * j + c, value)
        if stages < 2 or not _factorise(a, inverse, panel, sums) <= max_growth or stages < 3:
            continue
        _substitute(a, inverse, sums)
        for s in range(waves):
            for j in range(count):
                for c in range(size):
                    f = _get(a, tiles * W + s, size * j + c)
                    density[s, 2 * c, j], density[s, 2 * c + 1, j] = f.real, f.imag
        sound[p] = True
        for row in range(len(rows[0])):
            s, r = rows[0][row], rows[1][row]
            if row == 0 or r != rows[1][row - 1]:
                _plane_wave(receivers[0][r], xs, ys, cos, sin)
            v0, v1 = np.float32(receivers[1][r, 0]), np.float32(receivers[1][r, size - 1])
            real = imag = np.float32(0)
            for j in range(count):
                fr = v0 * density[s, 0, j] + v1 * density[s, 2, j]
                fi = v0 * density[s, 1, j] + v1 * density[s, 3, j]
                real, imag = real + cos[j] * fr - sin[j] * fi, imag + cos[j] * fi + sin[j] * fr
            out[p, rows[2][row]] = rows[3][row] * complex(real, imag)
            sound[p] &= math.isfinite(real + imag)
    return sound


def warm_up() -> None:
    """Compile the kernel into Numba's cache, so that later processes only load it."""
    x, real, index = np.empty((0, 8), complex), np.empty((0, 2)), np.empty(0, np.intp)
    waves, table = (np.empty(0, complex), real), np.empty((0, TERMS, 4))
    scatter(x, x, table, 1.0, np.empty(8), waves, waves, (index, index, index, waves[0]), x, 1.0, 3)
