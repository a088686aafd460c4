"""The tuned single-layer solve. ``single_layer.py`` is the readable version, and its oracle.

The matrix is complex symmetric, so only its lower triangle is assembled, from tables, and it is
factorised as L D L^T without pivoting. Nothing is allocated for each boundary. Everything that
Numba compiles is in this file, because its cache does not notice changes in others.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import binding, ir
from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from farshape.arrays import Complex, Index, Mask, Real

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
TERMS = 8  # of each polynomial in the table

# A pack is W complex numbers in two vector registers; in memory, W real parts, then W imaginary.
# LLVM keeps a tile of packs in registers, which it will not do for plain loops.
W = 8 if "+avx512f" in (config.CPU_FEATURES or binding.get_host_cpu_features().flatten()) else 4
_VECTOR = ir.VectorType(ir.DoubleType(), W)
_PAIR = ir.ArrayType(_VECTOR, 2)


class _Pack(types.Type):  # type: ignore[misc]
    pass


_PACK = _Pack("farshape.pack")
register_model(_Pack)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def _compiled(function: F) -> F:
    return cast(F, njit(**_OPTIONS)(function))


def _cached(function: F) -> F:
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package nor the home folder is writable
        return _compiled(function)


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
        parts = [builder.load(cgutils.gep(builder, start, i), align=8) for i in (0, 1)]
        return cgutils.pack_array(builder, parts)

    return _PACK(array, where), emit


@_instruction(types.void)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """_store(array, (tile, column), pack)."""
    start = _address(context, builder, signature, arguments)
    for i in (0, 1):
        builder.store(builder.extract_value(arguments[2], i), cgutils.gep(builder, start, i), 8)


@_instruction(_PACK)
def _minus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_minus(a, x, y) is a - x y, for packs a and x, and a pack or a complex number y."""
    (ar, ai), (xr, xi), (yr, yi) = (cgutils.unpack_tuple(builder, v, 2) for v in arguments)
    if signature.args[2] != _PACK:
        first = ir.Constant(ir.VectorType(ir.IntType(32), W), None)
        blank, zero = ir.Constant(_VECTOR, None), ir.IntType(32)(0)
        yr, yi = (
            builder.shuffle_vector(builder.insert_element(blank, part, zero), blank, first)
            for part in (yr, yi)
        )
    add, sub, mul = (
        lambda p, q, operation=operation: operation(p, q, flags=["contract"])
        for operation in (builder.fadd, builder.fsub, builder.fmul)
    )
    real, imag = add(sub(ar, mul(xr, yr)), mul(xi, yi)), sub(sub(ai, mul(xr, yi)), mul(xi, yr))
    return cgutils.pack_array(builder, [real, imag])


@_compiled
def _get(a: Real, row: int, column: int) -> complex:
    return complex(a[row // W, column, row % W], a[row // W, column, W + row % W])


@_compiled
def _put(a: Real, row: int, column: int, value: complex) -> None:
    tile, at, lane = np.uintp(row) // np.uintp(W), np.uintp(column), np.uintp(row) % np.uintp(W)
    a[tile, at, lane], a[tile, at, lane + np.uintp(W)] = value.real, value.imag


@_compiled
def _assemble(
    a: Real, x: Complex, dx: Complex, size: int, table: Real, step: float, correction: Real
) -> None:
    """The lower triangle, with a node's components side by side.

    The table holds Re F + (2/pi) Im F ln r and Im F, which are smooth in r, for F1 and F2.
    """
    count = len(x)
    h = 2 * math.pi / count
    for j in range(count):
        for i in range(j, count):
            chord = dx[i] if i == j else x[i] - x[j]
            square = chord.real * chord.real + chord.imag * chord.imag
            t = 0.0 if i == j else math.sqrt(square) * (1 / step)
            piece = np.uintp(t)
            t -= piece + 0.5
            s1 = b1 = s2 = b2 = 0.0
            for n in range(TERMS):
                s1, b1 = s1 * t + table[piece, n, 0], b1 * t + table[piece, n, 1]
                s2, b2 = s2 * t + table[piece, n, 2], b2 * t + table[piece, n, 3]
            singular = (h * math.log(square) + correction[i - j]) * (1 / math.pi)
            f1 = complex(h * s1 - b1 * singular, h * b1)
            if size == 1:
                _put(a, i, j, f1)
                continue
            fr, fi = (h * s2 - b2 * singular) * (1 / square), h * b2 * (1 / square)
            xx, xy, yy = chord.real**2, chord.real * chord.imag, chord.imag**2
            _put(a, 2 * i, 2 * j, f1 + complex(fr * xx, fi * xx))
            _put(a, 2 * i + 1, 2 * j, complex(fr * xy, fi * xy))
            _put(a, 2 * i, 2 * j + 1, complex(fr * xy, fi * xy))
            _put(a, 2 * i + 1, 2 * j + 1, f1 + complex(fr * yy, fi * yy))
    for row in range(size * count, len(a) * W):  # pad with the identity to whole tiles
        for column in range(row + 1):
            _put(a, row, column, 1 + 0j if row == column else 0j)


@_compiled
def _factorise(a: Real, inverse: Complex, panel: Complex) -> float:
    """Overwrite ``a`` with L D below the diagonal and zeros on it; ``inverse`` gets 1/D.

    Returns the growth max(|L| |D| |L^T|)/max|A_ii|: the backward error is at most a small
    multiple of this times the rounding unit.
    """
    tiles, largest, growth = len(a), 0.0, 0.0
    for j in range(0, tiles * W, 4):  # left-looking, four columns at a time
        first = j // W
        for c in range(4):
            diagonal, bound = _get(a, j + c, j + c), 0.0
            largest = max(largest, abs(diagonal.real) + abs(diagonal.imag))
            for k in range(j):
                u = _get(a, j + c, k)
                panel[c, k] = u * inverse[k]
                bound += _size(u) * _size(panel[c, k])
            panel[4, c] = bound
        for t in range(first, tiles):
            a0, a1 = _load(a, (t, j)), _load(a, (t, j + 1))
            a2, a3 = _load(a, (t, j + 2)), _load(a, (t, j + 3))
            for k in range(j):
                u, at = _load(a, (t, k)), np.uintp(k)
                a0, a1 = _minus(a0, u, panel[0, at]), _minus(a1, u, panel[1, at])
                a2, a3 = _minus(a2, u, panel[2, at]), _minus(a3, u, panel[3, at])
            for c, done in enumerate((a0, a1, a2, a3)):
                _store(a, (t, j + c), done)
        for k in range(j, j + 4):
            pivot = _get(a, k, k)
            inverse[k] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            bound = panel[4, k - j].real + _size(pivot)
            growth = bound if not bound <= growth else growth
            for row in range(first * W, k + 1):
                _put(a, row, k, 0j)
            for later in range(k + 1, j + 4):
                factor = _get(a, later, k) * inverse[k]
                panel[4, later - j] += _size(factor) * _size(_get(a, later, k))
                for t in range(first, tiles):
                    _store(a, (t, later), _minus(_load(a, (t, later)), _load(a, (t, k)), factor))
    return growth / largest


@_compiled
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@_compiled
def _substitute(a: Real, inverse: Complex, b: Real, sums: Real) -> None:
    """Solve L D L^T x = b in place, for each column of ``b``."""
    tiles, columns = len(a), b.shape[1]
    for k in range(tiles * W):
        for s in range(columns):
            factor = _get(b, k, s) * inverse[k]
            for t in range(k // W, tiles):
                _store(b, (t, s), _minus(_load(b, (t, s)), _load(a, (t, k)), factor))
    for k in range(tiles * W - 1, -1, -1):
        for s in range(columns):
            total = _load(sums, (0, 0))  # zeros
            for t in range(tiles - 1, k // W - 1, -1):
                total = _minus(total, _load(a, (t, k)), _load(b, (t, s)))
            _store(sums, (0, 1), total)
            real = imag = 0.0
            for lane in range(W):
                real, imag = real + sums[0, 1, lane], imag + sums[0, 1, W + lane]
            _put(b, k, s, (_get(b, k, s) + complex(real, imag)) * inverse[k])


@_compiled
def _plane_wave(k: complex, xs: Real, ys: Real, cos: Real, sin: Real) -> None:
    """exp(i k.x) with no library call, so that it vectorises: a series at a quarter angle."""
    for j in range(len(xs)):
        turns = (k.real * xs[j] + k.imag * ys[j]) * (0.5 / math.pi)
        t = (turns - np.rint(turns)) * (math.pi / 2)
        c = s = 1.0
        for n in range(14, 0, -2):
            c, s = 1 - c * t * t * (1 / (n * (n - 1))), 1 - s * t * t * (1 / (n * (n + 1)))
        c, s = 1 - 2 * (s * t) ** 2, 2 * c * s * t
        cos[j], sin[j] = 1 - 2 * s * s, 2 * c * s


@_compiled
def _aligned(tiles: int, columns: int) -> Real:
    """Zero packs that start on a cache line."""
    length = tiles * columns * 2 * W
    memory = np.zeros(length + 8)
    start = np.intp(memory.ctypes.data) // 8 * 7 % 8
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
    rows: tuple[Index, Index],
    max_growth: float,
    stages: int,
) -> tuple[Complex, Mask]:
    """(boundaries, rows) sums of each receiver's wave times the density, and which are sound.

    ``x`` and ``dx`` are (boundaries, nodes). Sources and receivers are plane waves, as (wave
    vectors, polarisations); ``rows`` is (source, receiver), best sorted by receiver. ``stages``
    is 3, or fewer to time the assembly (1) or that and the factorisation (2).
    """
    count, (waves, size) = x.shape[1], sources[1].shape
    tiles = (size * count + W - 1) // W
    a, b, sums = _aligned(tiles, tiles * W + 1), _aligned(tiles, waves), _aligned(1, 2)
    inverse, panel = np.empty(tiles * W, np.complex128), np.empty((5, tiles * W), np.complex128)
    xs, ys, cos, sin = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    density = np.zeros((waves, 4, count))
    out, sound = np.empty((len(x), len(rows[0])), np.complex128), np.zeros(len(x), np.bool_)
    for p in range(len(x)):
        span = 0.0
        for j in range(count):
            xs[j], ys[j] = x[p, j].real, x[p, j].imag
            span = max(span, _size(x[p, j] - x[p, 0]))
        if not (2 * span < step * len(table) and math.isfinite(xs.sum() + ys.sum())):
            continue
        _assemble(a, x[p], dx[p], size, table, step, correction)
        if stages < 2 or not _factorise(a, inverse, panel) <= max_growth or stages < 3:
            continue
        b.fill(0.0)
        for s in range(waves):
            _plane_wave(sources[0][s], xs, ys, cos, sin)
            for j in range(count):
                for c in range(size):
                    _put(b, size * j + c, s, -sources[1][s, c] * complex(cos[j], sin[j]))
        _substitute(a, inverse, b, sums)
        for s in range(waves):
            for j in range(count):
                for c in range(size):
                    f = _get(b, size * j + c, s)
                    density[s, 2 * c, j], density[s, 2 * c + 1, j] = f.real, f.imag
        sound[p] = True
        for row in range(len(rows[0])):
            s, r = rows[0][row], rows[1][row]
            if row == 0 or r != rows[1][row - 1]:
                _plane_wave(receivers[0][r], xs, ys, cos, sin)
            v0, v1, real, imag = receivers[1][r, 0], receivers[1][r, size - 1], 0.0, 0.0
            for j in range(count):
                fr = v0 * density[s, 0, j] + v1 * density[s, 2, j]
                fi = v0 * density[s, 1, j] + v1 * density[s, 3, j]
                real, imag = real + cos[j] * fr - sin[j] * fi, imag + cos[j] * fi + sin[j] * fr
            out[p, row] = complex(real, imag)
            sound[p] &= math.isfinite(real + imag)
    return out, sound


def warm_up() -> None:
    """Compile the kernel into Numba's cache, so that later processes only load it."""
    x, real, index = np.empty((0, 8), complex), np.empty((0, 2)), np.empty(0, np.intp)
    waves, table = (np.empty(0, complex), real), np.empty((0, TERMS, 4))
    scatter(x, x, table, 1.0, np.empty(8), waves, waves, (index, index), 1.0, 3)
