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
    tuple(np.float32((-1) ** n / math.factorial(2 * n + odd)) for n in range(6, -1, -1))
    for odd in (0, 1)
)

# A pack is W complex numbers in two vector registers; in memory, W real parts, then W imaginary.
# LLVM keeps a tile of packs in registers, which it will not do for plain loops.
W = 16 if config.CPU_FEATURES is None and binding.get_host_cpu_features().get("avx512f") else 8
NARROW = 8  # for the few incident waves: some processors take twice as long over 16 lanes
_SINGLE, _INTEGER = ir.FloatType(), ir.IntType(32)


class _Pack(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        super().__init__(f"farshape.pack{lanes}")
        self.vector = ir.VectorType(_SINGLE, lanes)


register_model(_Pack)(lambda dmm, of: models.PrimitiveModel(dmm, of, ir.ArrayType(of.vector, 2)))


def _compiled(function: F) -> F:
    """A part of the kernel. It allocates nothing, so it needs no reference counts."""
    return cast(F, njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def _cached(function: F) -> F:
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package nor the home folder is writable
        return cast(F, njit(**_OPTIONS)(function))


def _instruction(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function for compiled code from emit(context, builder, signature, arguments).

    It takes three arguments and, unless ``result`` is given, returns the type of the first.
    """
    return lambda emit: intrinsic(lambda typing, a, b, c: ((result or a)(a, b, c), emit))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any, to: Any) -> Any:
    """To what begins ``offset`` numbers into a contiguous array."""
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(start, to.as_pointer())


def _entry(context: Any, builder: Any, kind: Any, arguments: Any, to: Any) -> Any:
    """Pointers to the real and the imaginary parts at (array, row, column)."""
    array, row, column = arguments
    columns = builder.extract_value(context.make_array(kind)(context, builder, array).shape, 1)
    tile, lane = builder.udiv(row, row.type(W)), builder.urem(row, row.type(W))
    pack = builder.add(builder.mul(tile, columns), column)
    real = builder.add(builder.mul(pack, row.type(2 * W)), lane)
    offsets = real, builder.add(real, row.type(W))
    return [_pointer(context, builder, kind, array, offset, to) for offset in offsets]


def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_load(array, row, column) is the pack that begins there; _get gives the one number."""
    vector = getattr(signature.return_type, "vector", None)
    places = _entry(context, builder, signature.args[0], arguments, vector or _SINGLE)
    join = cgutils.pack_array if vector else cgutils.make_anonymous_struct
    return join(builder, [builder.load(place, align=4) for place in places])


_load, _load_narrow, _get = (
    _instruction(result)(_read) for result in (_Pack(W), _Pack(NARROW), types.complex64)
)


@_instruction(types.void)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """_store(array, (row, column), a pack or a complex64)."""
    array, where, parts = arguments[0], *(_parts(builder, pair) for pair in arguments[1:])
    places = _entry(context, builder, signature.args[0], (array, *where), parts[0].type)
    for part, place in zip(parts, places, strict=True):
        builder.store(part, place, 4)


@_instruction(_Pack(W))
def _join(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_join(real, imag, start) is the pack that begins at ``start`` in two plain arrays."""
    (*arrays, start), kind, vector = arguments, signature.args[0], signature.return_type.vector
    places = [_pointer(context, builder, kind, array, start, vector) for array in arrays]
    return cgutils.pack_array(builder, [builder.load(place, align=4) for place in places])


@_instruction()
def _minus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_minus(a, x, y) is a - x y, for packs a and x, and a complex number y."""
    (ar, ai), (xr, xi), y = (_parts(builder, pair) for pair in arguments)
    yr, yi = (_spread(builder, builder.fptrunc(part, _SINGLE), ar.type.count) for part in y)
    real = _fused(builder, _fused(builder, ar, builder.fneg(xr), yr), xi, yi)
    imag = _fused(builder, _fused(builder, ai, builder.fneg(xr), yi), builder.fneg(xi), yr)
    return cgutils.pack_array(builder, [real, imag])


@_instruction()
def _plus_squares(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_plus_squares(a, x, weight) adds weight x^2 to a, for the real and imaginary parts apart."""
    weight = _spread(builder, builder.fptrunc(arguments[2], _SINGLE), W)
    parts = zip(*(_parts(builder, pack) for pack in arguments[:2]), strict=True)
    sums = [_fused(builder, a, builder.fmul(x, x), weight) for a, x in parts]
    return cgutils.pack_array(builder, sums)


@_instruction()
def _splice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """_splice(a, b, lane) is the pack a before that lane, and b from it on."""
    lane = _spread(builder, builder.trunc(arguments[2], _INTEGER), W)
    before = builder.icmp_signed("<", lane.type(list(range(W))), lane)
    parts = zip(*(_parts(builder, pack) for pack in arguments[:2]), strict=True)
    return cgutils.pack_array(builder, [builder.select(before, a, b) for a, b in parts])


@intrinsic  # type: ignore[untyped-decorator]
def _interleave(typing: Any, a: Any, b: Any) -> Any:
    """The pack a[0], b[0], a[1], b[1], ..."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = ir.VectorType(_INTEGER, W)([n // 2 + n % 2 * W for n in range(W)])
        parts = zip(*(_parts(builder, pack) for pack in arguments), strict=True)
        return cgutils.pack_array(builder, [builder.shuffle_vector(*two, order) for two in parts])

    return a(a, b), emit


@_instruction(types.void)
def _horner(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """_horner((table, piece), t, (out, n)) writes a piece's four polynomials to out[4 n:]."""
    t = _spread(builder, arguments[1], 4)

    def place(argument: int, stride: int) -> Any:
        (array, index), kind = _parts(builder, arguments[argument]), signature.args[argument][0]
        offset = builder.mul(index, index.type(stride))
        return _pointer(context, builder, kind, array, offset, t.type)

    piece = place(0, 4 * TERMS)
    total, *terms = (builder.load(cgutils.gep(builder, piece, m), align=8) for m in range(TERMS))
    for term in terms:
        total = _fused(builder, term, total, t)
    builder.store(total, place(2, 4), 8)


def _parts(builder: Any, pair: Any) -> Any:
    return cgutils.unpack_tuple(builder, pair, 2)


def _spread(builder: Any, number: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, _INTEGER(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INTEGER, lanes)(None))


def _fused(builder: Any, a: Any, x: Any, y: Any) -> Any:
    return builder.fadd(a, builder.fmul(x, y, flags=["contract"]), flags=["contract"])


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
def _look_up(
    xy: Real, dx: Complex, table: Real, step: float, weights: Real, work: Real, smooth: Real
) -> None:
    """For each pair of nodes, column by column: the direction e, and the parts of F1 and F2.

    The table holds Re F + (2/pi) Im F ln r and Im F, which are smooth in r, for F1 and F2.
    Loops run over all pairs at once, since those over one column are too short to vectorise.
    """
    count, first = len(dx), 0
    h = 2 * math.pi / count
    ex, ey, singular, place = work[0], work[1], work[2], work[3]
    for j in range(count):
        xs, ys, to_x, to_y, weight = xy[0, j:], xy[1, j:], ex[first:], ey[first:], singular[first:]
        for n in range(len(xs)):
            to_x[n], to_y[n], weight[n] = xs[n] - xs[0], ys[n] - ys[0], weights[n]
        to_x[0], to_y[0] = dx[j].real, dx[j].imag  # on the diagonal, e is the tangent
        first += len(xs)
    for n in range(len(ex)):
        r = math.sqrt(ex[n] * ex[n] + ey[n] * ey[n])
        singular[n] = (2 * h * _log(r) + singular[n]) * (1 / math.pi)
        ex[n], ey[n], place[n] = ex[n] * (1 / r), ey[n] * (1 / r), r * (1 / step)
    for j in range(count):
        place[j * count - j * (j - 1) // 2] = 0.0
    for n in range(len(ex)):
        piece = int(place[n])
        _horner((table, piece), place[n] - piece - 0.5, (smooth, n))


@_compiled
def _assemble(a: Single, count: int, size: int, work: Real, smooth: Real, lines: Single) -> None:
    """The lower triangle, with a node's components side by side. What is above it is never used."""
    h, order = 2 * math.pi / count, a.shape[1] - 1
    ex, ey, singular = work[0], work[1], work[2]
    real, imag = lines[0], lines[1]  # of the entries xx, xy and yy
    if size == 1:
        for n in range(len(ex)):
            real[0, n] = h * smooth[4 * n] - smooth[4 * n + 1] * singular[n]
            imag[0, n] = h * smooth[4 * n + 1]
    else:
        for n in range(len(ex)):
            s1, b1, s2, b2 = smooth[4 * n], smooth[4 * n + 1], smooth[4 * n + 2], smooth[4 * n + 3]
            gr, gi, fr, fi = h * s1 - b1 * singular[n], h * b1, h * s2 - b2 * singular[n], h * b2
            xx, xy, yy = ex[n] * ex[n], ex[n] * ey[n], ey[n] * ey[n]
            real[0, n], real[1, n], real[2, n] = gr + fr * xx, fr * xy, gr + fr * yy
            imag[0, n], imag[1, n], imag[2, n] = gi + fi * xx, fi * xy, gi + fi * yy
    for j in range(count):
        top = j * count - j * (j + 1) // 2  # where node 0 would stand in the column's pairs
        for c in range(size):
            for row in range(size * j // W * W, order, W):
                n = top + (row if size == 1 else row // 2)
                pack = _join(real[c], imag[c], n)
                if size == 2:
                    pack = _interleave(pack, _join(real[c + 1], imag[c + 1], n))
                _store(a, (row, size * j + c), pack)
    for row in range(size * count, order):  # pad with the identity to whole tiles
        for column in range(row + 1):
            _store(a, (row, column), np.complex64(row == column))


def _eliminator(load: Any) -> Callable[[Single, int, int, Single], None]:
    @_compiled
    def eliminate(a: Single, row: int, j: int, panel: Single) -> None:
        """Take all earlier columns from four packs, which stay in registers."""
        a0, a1 = load(a, row, j), load(a, row, j + 1)
        a2, a3 = load(a, row, j + 2), load(a, row, j + 3)
        c = j % W // 4 * 4  # j's row of the panel; the compiler sees that all four share a tile
        for k in range(j):
            u = load(a, row, k)
            a0, a1 = _minus(a0, u, _get(panel, c, k)), _minus(a1, u, _get(panel, c + 1, k))
            a2, a3 = _minus(a2, u, _get(panel, c + 2, k)), _minus(a3, u, _get(panel, c + 3, k))
        for c, done in enumerate((a0, a1, a2, a3)):
            _store(a, (row, j + c), done)

    return eliminate


_eliminate, _eliminate_narrow = _eliminator(_load), _eliminator(_load_narrow)


@_compiled
def _factorise(a: Single, end: int, inverse: Complex, panel: Single, sums: Single) -> float:
    """Overwrite ``a`` with L D below the diagonal and zeros on it; ``inverse`` gets 1/D.

    Right-hand sides stand as further rows, up to ``end``, and so get their forward substitution.
    Returns the growth, the largest diagonal entry of |L| |D| |L^T| over the largest of |A|. The
    backward error is at most a small multiple of this times the rounding unit.
    """
    order, zero, largest, growth = len(inverse), _load(sums, 0, 0), 0.0, 0.0
    for first in range(0, order, W):  # left-looking, a tile of columns at a time
        for k in range(first, first + W):
            largest = max(largest, _size(_get(a, k, k)))
        for k in range(first):  # the panel holds these rows of L
            _store(panel, (0, k), _minus(zero, _load(a, first, k), -inverse[k]))
        for j in range(first, first + W, 4):
            if j - first < NARROW:
                _eliminate(a, first, j, panel)
            else:  # the tile's other lanes are above the diagonal
                _eliminate_narrow(a, first + NARROW, j, panel)
            for row in range(first + W, order, W):
                _eliminate(a, row, j, panel)
            for row in range(order, end, NARROW):
                _eliminate_narrow(a, row, j, panel)
            for k in range(j, j + 4):
                pivot = _get(a, k, k)
                inverse[k] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
                below = _splice(zero, _load(a, first, k), k + 1 - first)
                _store(a, (first, k), below)
                _store(panel, (0, k), _minus(zero, below, -inverse[k]))
                for later in range(k + 1, j + 4):
                    factor = _get(panel, later - first, k)
                    for row in range(first, end, W):
                        column = _minus(_load(a, row, later), _load(a, row, k), factor)
                        _store(a, (row, later), column)
        bound = zero
        for k in range(first + W):
            bound = _plus_squares(bound, _load(a, first, k), _size(inverse[k]))
        _store(sums, (0, 1), bound)
        for lane in range(W):
            entry = _size(_get(sums, lane, 1)) + 1 / _size(inverse[first + lane])
            growth = entry if not entry <= growth else growth
    return growth / largest


@_compiled
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@_compiled
def _substitute(a: Single, end: int, inverse: Complex, sums: Single) -> None:
    """Finish solving for the right-hand sides in the rows below the factors, a pack at a time."""
    order, zero = len(inverse), _load_narrow(sums, 0, 0)
    for row in range(order, end, NARROW):
        for j in range(order - 4, -1, -4):
            a0, a1 = _load_narrow(a, row, j), _load_narrow(a, row, j + 1)
            a2, a3 = _load_narrow(a, row, j + 2), _load_narrow(a, row, j + 3)
            for four in range(order // 4 - 1, j // 4, -1):  # in fours, which share a tile
                for n in range(4):
                    i = 4 * four + 3 - n
                    x = _load_narrow(a, row, i)
                    a0, a1 = _minus(a0, x, _get(a, i, j)), _minus(a1, x, _get(a, i, j + 1))
                    a2, a3 = _minus(a2, x, _get(a, i, j + 2)), _minus(a3, x, _get(a, i, j + 3))
            for c, total in enumerate((a3, a2, a1, a0)):
                k = j + 3 - c
                for i in range(k + 1, j + 4):
                    total = _minus(total, _load_narrow(a, row, i), _get(a, i, k))
                _store(a, (row, k), _minus(zero, total, -inverse[k]))


@_compiled
def _plane_wave(k: complex, xs: Real, ys: Real, cos: Single, sin: Single) -> None:
    """exp(i k.x) with no library call, so that it vectorises: series at half the angle."""
    for j in range(len(xs)):
        turns = (k.real * xs[j] + k.imag * ys[j]) * (0.5 / math.pi)
        sin[j] = (turns - np.rint(turns)) * math.pi
    for j in range(len(xs)):  # apart from the doubles, a vector holds twice as many
        t, c, s = sin[j], np.float32(0), np.float32(0)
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
    pairs, end = count * (count + 1) // 2, tiles * W + waves
    xy, work, smooth = np.empty((2, count)), np.empty((4, pairs)), np.empty(4 * pairs)
    lines = np.zeros((2, 3, pairs + W), np.float32)  # the last pack reads past the end
    xs, ys, cos, sin = xy[0], xy[1], np.empty(count, np.float32), np.empty(count, np.float32)
    density = np.zeros((waves, 4, count), np.float32)
    sound = np.zeros(len(x), np.bool_)
    for p in range(len(x)):
        for j in range(count):
            xs[j], ys[j] = x[p, j].real, x[p, j].imag
        span = math.hypot(xs.max() - xs.min(), ys.max() - ys.min())
        if not (span < step * len(table) and math.isfinite(xs.sum() + ys.sum())):
            continue
        _look_up(xy, dx[p], table, step, correction, work, smooth)
        _assemble(a, count, size, work, smooth, lines)
        for s in range(waves):
            _plane_wave(sources[0][s], xs, ys, cos, sin)
            for j in range(count):
                for c in range(size):
                    value = -sources[1][s, c] * complex(cos[j], sin[j])
                    _store(a, (tiles * W + s, size * j + c), np.complex64(value))
            for column in range(size * count, tiles * W):
                _store(a, (tiles * W + s, column), np.complex64(0))
        if stages < 2 or not _factorise(a, end, inverse, panel, sums) <= max_growth or stages < 3:
            continue
        _substitute(a, end, inverse, sums)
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
