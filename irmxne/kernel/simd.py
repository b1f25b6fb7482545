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

# A tile of 3 rows by 24 samples keeps nine 256-bit accumulators in registers.
_ROWS, _WIDTH, _LANES = 3, 24, 8
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, _LANES)
_FAST = ("reassoc", "contract")


def _broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _LANES)(None))


def _add_product(builder: ir.IRBuilder, total: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fadd(total, builder.fmul(a, b, flags=_FAST), flags=_FAST)


def _sum_of_squares(builder: ir.IRBuilder, slots: list[ir.Value]) -> ir.Value:
    squares = _VECTOR(None)
    for vector in map(builder.load, slots):
        squares = _add_product(builder, squares, vector, vector)
    name, kind = f"llvm.vector.reduce.fadd.v{_LANES}f32", ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR])
    reduce = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(reduce, [_FLOAT(0), squares], fastmath=_FAST)


@intrinsic
def _tile_energies(_: Any, a: Any, b: Any, c: Any, tile: Any) -> Any:
    """Return ``|row @ tile|^2`` for the rows a, b and c; tile has shape (n_sensors, 24)."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        *rows, samples = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )
        parts = range(_WIDTH // _LANES)
        sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in parts] for _ in rows]
        with cgutils.for_range(builder, rows[0].nitems) as loop:
            start = builder.gep(samples.data, [builder.mul(loop.index, loop.index.type(_WIDTH))])
            vectors = builder.bitcast(start, _VECTOR.as_pointer())
            line = [builder.load(builder.gep(vectors, [_INDEX(p)]), align=4) for p in parts]
            for row, slots in zip(rows, sums, strict=True):
                entry = _broadcast(builder, builder.load(builder.gep(row.data, [loop.index])))
                for slot, part in zip(slots, line, strict=True):
                    builder.store(_add_product(builder, builder.load(slot), entry, part), slot)
        energies = [_sum_of_squares(builder, slots) for slots in sums]
        return context.make_tuple(builder, signature.return_type, energies)

    return types.UniTuple(types.float32, _ROWS)(a, b, c, tile), generate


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
    energies = np.zeros(len(wanted))
    for i in range(0, len(wanted) - _ROWS, _ROWS):
        a, b, c = rows[wanted[i]], rows[wanted[i + 1]], rows[wanted[i + 2]]
        for t in range(len(tiles)):
            tile_energies: Any = _tile_energies(a, b, c, tiles[t])  # type: ignore[call-arg]
            for j in range(_ROWS):
                energies[i + j] += tile_energies[j]
    norms = np.zeros(len(locations))
    for i in range(len(locations)):
        for o in range(n_orient):
            norms[i] += energies[i * n_orient + o]
        norms[i] = np.sqrt(norms[i])
    return norms
