"""Two reductions over the rows of matrices, and a block of a product, in vector instructions.

Rows as short as an ensemble spend most of their time in the scalar ends of the compiler's own
loops. Here the end of a row is one more, masked, vector.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES, ROWS = 8, 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT, _LANE = ir.IntType(64), ir.IntType(32)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, arguments)


def _reduce(
    context: Any, builder: Any, signature: Any, arguments: Any, neutral: float, term: Any, join: Any
) -> Any:
    """Join term(x, …) over the vectors x of rows that are given as (matrix, row) pairs."""
    starts = []
    for at in range(0, len(arguments), 2):
        matrix = context.make_array(signature.args[at])(context, builder, arguments[at])
        length = builder.extract_value(matrix.shape, 1)
        starts.append(builder.gep(matrix.data, [builder.mul(arguments[at + 1], length)]))
    filler = ir.Constant(_VECTOR, [neutral] * LANES)
    total = cgutils.alloca_once_value(builder, filler)

    def add(offset: Any, load: Callable[[Any], Any]) -> None:
        places = [builder.bitcast(builder.gep(s, [offset]), _VECTOR.as_pointer()) for s in starts]
        builder.store(join(builder.load(total), term(*map(load, places))), total)

    whole = builder.and_(length, _INT(-LANES))
    with cgutils.for_range_slice(builder, _INT(0), whole, _INT(LANES)) as (offset, _):
        add(offset, lambda place: builder.load(place, align=8))
    with builder.if_then(builder.icmp_signed("<", whole, length)):
        bits = builder.sub(builder.shl(_INT(1), builder.sub(length, whole)), _INT(1))
        mask = builder.trunc(bits, ir.IntType(LANES))
        mask = builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))
        name = f"llvm.masked.load.v{LANES}f64.p0"
        add(whole, lambda place: _call(builder, name, _VECTOR, place, _LANE(8), mask, filler))

    vector, width = builder.load(total), LANES
    while width > 1:
        width //= 2
        shift = ir.Constant(ir.VectorType(_LANE, LANES), [i ^ width for i in range(LANES)])
        vector = join(vector, builder.shuffle_vector(vector, vector, shift))
    return builder.extract_element(vector, _LANE(0))


def _is_matrix(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 2, "C")


@intrinsic
def _row_dot(_: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def product(x: Any, y: Any) -> Any:
            return builder.fmul(x, y, flags=("contract",))

        def add(x: Any, y: Any) -> Any:
            return builder.fadd(x, y, flags=("contract",))

        return _reduce(context, builder, signature, arguments, 0.0, product, add)

    valid = _is_matrix(a) and _is_matrix(b)
    return (types.float64(a, types.int64, b, types.int64), generate) if valid else None


@intrinsic
def _row_max(_: Any, a: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def greater(x: Any, y: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", x, y), x, y)

        return _reduce(context, builder, signature, arguments, -1e308, lambda x: x, greater)

    return (types.float64(a, types.int64), generate) if _is_matrix(a) else None


@intrinsic
def _product_block(_: Any, a: Any, b: Any, out: Any, i: Any, j: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, out = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        )
        rows, column = [builder.add(arguments[3], _INT(r)) for r in range(ROWS)], arguments[4]

        def at(matrix: Any, row: Any, column: Any, kind: Any) -> Any:
            offset = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), column)
            return builder.bitcast(builder.gep(matrix.data, [offset]), kind.as_pointer())

        zero, first = ir.Constant(_VECTOR, None), ir.Constant(ir.VectorType(_LANE, LANES), None)
        totals = [cgutils.alloca_once_value(builder, zero) for _ in rows]
        with cgutils.for_range(builder, builder.extract_value(a.shape, 0)) as loop:
            y = builder.load(at(b, loop.index, column, _VECTOR), align=8)
            for row, total in zip(rows, totals, strict=True):
                x = builder.load(at(a, loop.index, row, ir.DoubleType()))
                x = builder.shuffle_vector(builder.insert_element(zero, x, _LANE(0)), zero, first)
                name = f"llvm.fmuladd.v{LANES}f64"
                builder.store(_call(builder, name, _VECTOR, x, y, builder.load(total)), total)
        for row, total in zip(rows, totals, strict=True):
            builder.store(builder.load(total), at(out, row, column, _VECTOR), align=8)
        return context.get_dummy_value()

    valid = all(map(_is_matrix, (a, b, out)))
    return (types.void(a, b, out, types.int64, types.int64), generate) if valid else None


# product_block(a, b, out, i, j) fills out[i : i + ROWS, j : j + LANES] with that part of a.T @ b
product_block: Callable[..., None] = _product_block
row_dot: Callable[..., float] = _row_dot  # row_dot(a, i, b, j) is a[i] @ b[j]
row_max: Callable[..., float] = _row_max  # row_max(a, i) is a[i].max()
