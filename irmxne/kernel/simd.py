"""``|G_s' R|`` for scattered locations in float32, with the product never stored.

BLAS would first gather and repack the rows of G', which costs as much as the product when R has
few columns. The vectors here are LLVM's, which maps them to whatever the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from irmxne.kernel.jit import Floats, Indices, Singles, jit

# Sums for 6 rows by 16 samples fit in the registers of AVX2, AVX-512 and NEON alike.
_ROWS, _WIDTH = 6, 16
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, _WIDTH)
_FAST = ("reassoc", "contract")


def _broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _WIDTH)(None))


def _add_product(builder: ir.IRBuilder, slot: ir.Value, a: ir.Value, b: ir.Value) -> None:
    product = builder.fmul(a, b, flags=_FAST)
    builder.store(builder.fadd(builder.load(slot), product, flags=_FAST), slot)


def _sum(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    name, kind = f"llvm.vector.reduce.fadd.v{_WIDTH}f32", ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR])
    reduce = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(reduce, [_FLOAT(0), vector], fastmath=_FAST)


def _add_squares(
    builder: ir.IRBuilder,
    squares: list[ir.Value],
    rows: list[ir.Value],
    tiles: list[ir.Value],
    n_sensors: ir.Value,
) -> None:
    """Add ``(row @ tile)^2`` over the tiles to each row's slot, in one pass over the sensors."""
    sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in tiles] for _ in rows]
    with cgutils.for_range(builder, n_sensors) as sensor:
        lines = [builder.load(builder.gep(tile, [sensor.index]), align=4) for tile in tiles]
        for row, slots in zip(rows, sums, strict=True):
            entry = _broadcast(builder, builder.load(builder.gep(row, [sensor.index])))
            for slot, line in zip(slots, lines, strict=True):
                _add_product(builder, slot, entry, line)
    for square, slots in zip(squares, sums, strict=True):
        for total in map(builder.load, slots):
            _add_product(builder, square, total, total)


@intrinsic
def _energies(_: Any, rows: Any, wanted: Any, tiles: Any) -> Any:
    """Return ``|row @ tiles|^2`` for the first 6 wanted rows; a tile is (n_sensors, 16)."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        rows, wanted, tiles = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )
        n_tiles, n_sensors, _ = cgutils.unpack_tuple(builder, tiles.shape)
        integer, lines = n_tiles.type, builder.bitcast(tiles.data, _VECTOR.as_pointer())

        def nth(array: ir.Value, index: ir.Value) -> ir.Value:
            return builder.gep(array, [builder.mul(index, n_sensors)])

        indices = (builder.load(builder.gep(wanted.data, [integer(i)])) for i in range(_ROWS))
        starts = [nth(rows.data, index) for index in indices]
        squares = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in starts]
        done = integer(0)
        # AVX-512 has the registers for several tiles at once, which share their loads of G.
        *_, features = context.codegen().magic_tuple()
        for count in (3, 2, 1) if "+avx512f" in features else (1,):
            stop = builder.sub(n_tiles, builder.srem(builder.sub(n_tiles, done), integer(count)))
            with cgutils.for_range_slice(builder, done, stop, integer(count)) as (first, _):
                group = [nth(lines, builder.add(first, integer(i))) for i in range(count)]
                _add_squares(builder, squares, starts, group, n_sensors)
            done = stop
        energies = [_sum(builder, builder.load(slot)) for slot in squares]
        return context.make_tuple(builder, signature.return_type, energies)

    return types.UniTuple(types.float32, _ROWS)(rows, wanted, tiles), generate


@jit
def correlation_norms(rows: Singles, n_orient: int, locations: Indices, R: Floats) -> Floats:
    """Return ``|G_s' R'|`` for each location, from ``rows = G'`` and R of shape (T, N)."""
    tiles = np.zeros((-(-len(R) // _WIDTH), R.shape[1], _WIDTH), np.float32)
    for t in range(len(R)):
        for n in range(R.shape[1]):
            tiles[t // _WIDTH, n, t % _WIDTH] = R[t, n]
    wanted = np.zeros(len(locations) * n_orient + _ROWS, np.intp)
    for i in range(len(locations)):
        for o in range(n_orient):
            wanted[i * n_orient + o] = locations[i] * n_orient + o
    energies = np.empty(len(wanted))
    for i in range(0, len(wanted) - _ROWS, _ROWS):
        some: Any = _energies(rows, wanted[i:], tiles)  # type: ignore[call-arg]
        for j in range(_ROWS):
            energies[i + j] = some[j]
    norms = np.zeros(len(locations))
    for i in range(len(locations)):
        for o in range(n_orient):
            norms[i] += energies[i * n_orient + o]
        norms[i] = np.sqrt(norms[i])
    return norms
