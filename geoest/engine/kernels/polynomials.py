"""Any correlation function as a table of polynomials, evaluated on lanes with no exp, sqrt or Bessel call.

The argument is the squared lag. Its floating-point exponent and first four bits pick one of 16 pieces an
octave, and a polynomial of degree 7 covers each piece to rounding error. Pieces shrink towards 0 as fast
as any singularity there, and a kink at a lag of 1 (the spherical model's) falls on a boundary.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from geoest._types import Floats
from geoest.engine.kernels.compile import helper
from geoest.engine.kernels.lanes import LANES, LANES_TYPE, VECTOR, Lanes, address, shuffle

_BITS = 4
_OCTAVES = 128  # on either side of 1
_LOWEST, _HIGHEST = 2.0**-_OCTAVES, float(np.nextafter(2.0**_OCTAVES, 0))
_NODES = 0.5 * np.cos(np.pi * (np.arange(LANES) + 0.5) / LANES)
PIECES = 2 * _OCTAVES << _BITS


def tabulate(correlation: Callable[[Floats], Floats]) -> Floats:
    """Return the (PIECES, 8) coefficients that interpolate a function of the lag at Chebyshev nodes."""
    within = 1 + (np.arange(1 << _BITS)[:, None] + 0.5 + _NODES) / (1 << _BITS)
    squared = np.ldexp(within, np.arange(-_OCTAVES, _OCTAVES)[:, None, None]).reshape(PIECES, LANES)
    values = correlation(np.sqrt(squared))
    level = values[:, :1]
    table = np.array(np.linalg.solve(np.vander(_NODES, increasing=True), (values - level).T).T, np.float64, order="C")
    table[:, :1] += level
    return table


def _piece(_: Any, tables: Any, which: Any, squares: Any, row: Any) -> Any:
    """Each lane's position within its piece, from -0.5 to 0.5, then its eight coefficients."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        words, place = ir.VectorType(word, LANES), address(context, builder, squares, values[2], [values[3]])
        bits = builder.bitcast(builder.load(place, align=8), words)
        fraction = builder.and_(builder.shl(bits, words(_BITS)), words((1 << 52) - 1))
        position = builder.fsub(builder.bitcast(builder.or_(fraction, words(1023 << 52)), VECTOR), VECTOR(1.5))
        rows = []
        for lane in range(LANES):  # read again one by one, which is faster than taking the vector apart
            own = builder.load(builder.gep(builder.bitcast(place, word.as_pointer()), [word(lane)]))
            piece = builder.sub(builder.lshr(own, word(52 - _BITS)), word((1023 - _OCTAVES) << _BITS))
            rows.append(builder.load(address(context, builder, tables, values[0], [values[1], piece]), align=8))
        return context.make_tuple(builder, signature.return_type, [position, *_transposed(builder, rows)])

    return types.UniTuple(LANES_TYPE, LANES + 1)(tables, types.intp, squares, types.intp), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for step in (4, 2, 1):
        low = [i - step + LANES if i & step else i for i in range(LANES)]
        high = [pick + step for pick in low]
        rows = [shuffle(builder, rows[i & ~step], rows[i | step], high if i & step else low) for i in range(LANES)]
    return rows


_read_piece = intrinsic(_piece)


@helper
def within_table(squared: Lanes) -> Lanes:
    return min(max(squared, _LOWEST), _HIGHEST)


@helper
def look_up(tables: Floats, which: int, squares: Floats, row: int) -> Lanes:
    """The function in `tables[which]` at the squared lags `squares[row]`, which are `within_table`."""
    t, a0, a1, a2, a3, a4, a5, a6, a7 = _read_piece(tables, which, squares, row)
    t2 = t * t
    return (a0 + a1 * t + t2 * (a2 + a3 * t)) + t2 * t2 * (a4 + a5 * t + t2 * (a6 + a7 * t))
