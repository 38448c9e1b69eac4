"""A numba type for eight complex numbers in vector registers, with the few operations that the loops need.

In memory such a row is a float32 array of 16: the real parts, then the imaginary parts. Nothing here
checks bounds. `a & b` multiplies real by real and imaginary by imaginary parts.
LLVM lowers the vectors to whatever width the processor has.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 8

# A decorated function is called without its first argument, which its annotations cannot express.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.LiteralStructType([_FLOATS, _FLOATS])
_WORDS, _SHORTS = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.IntType(16), 2 * LANES)
_FAST = ("fast",)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__("complex_lanes")


_ROW = _RowType()


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _PAIR)


def _split(builder: Any, row: Any) -> tuple[Any, Any]:
    return builder.extract_value(row, 0), builder.extract_value(row, 1)


def _join(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imaginary, 1)


def _spread(builder: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_FLOATS(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))


def _halves(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.mul(arguments[1], arguments[1].type(2 * LANES))
    places = (first, builder.add(first, first.type(LANES)))
    return [builder.bitcast(builder.gep(data, [place]), _FLOATS.as_pointer()) for place in places]


@intrinsic
def load(typing: Any, rows: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = _halves(context, builder, signature, arguments)
        return _join(builder, *(builder.load(half, align=4, typ=_FLOATS) for half in halves))

    return _ROW(rows, types.intp), emit


@intrinsic
def store(typing: Any, rows: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for value, half in zip(
            _split(builder, arguments[2]), _halves(context, builder, signature, arguments), strict=True
        ):
            builder.store(value, half, align=4)
        return context.get_dummy_value()

    return types.none(rows, types.intp, row), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same complex number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _join(builder, *(_spread(builder, part) for part in _split(builder, arguments[0])))

    return _ROW(types.complex64), emit


@intrinsic
def times_j(typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imaginary = _split(builder, arguments[0])
        return _join(builder, builder.fneg(imaginary, flags=_FAST), real)

    return _ROW(row), emit


@intrinsic
def keep_higher(typing: Any, best: Any, row: Any, weights: Any) -> Any:
    """A running maximum of |row|^2 times the real part of `weights`, tagged with their imaginary part."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (top, tag), (real, imaginary), (weight, place) = (_split(builder, value) for value in arguments)
        squares = (builder.fmul(part, part, flags=_FAST) for part in (real, imaginary))
        value = builder.fmul(builder.fadd(*squares, flags=_FAST), weight, flags=_FAST)
        higher = builder.fcmp_ordered(">", value, top)
        return _join(builder, builder.select(higher, value, top), builder.select(higher, place, tag))

    return _ROW(best, row, weights), emit


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left * right, in an order that makes four fused multiply-adds of it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (real, imaginary), (a, b), (c, d) = (_split(builder, value) for value in arguments)
        add, sub, mul = (
            partial(op, flags=("contract",)) for op in (builder.fadd, builder.fsub, builder.fmul)
        )
        return _join(builder, sub(add(real, mul(a, c)), mul(b, d)), add(add(imaginary, mul(a, d)), mul(b, c)))

    return _ROW(total, left, right), emit


# A row's 16 words can also hold integers: sums, or two 16-bit factors each. Processors multiply those
# twice as fast as floats. Rows of integers are only loaded, stored and passed to the functions below.


@intrinsic
def paired(typing: Any, low: Any, high: Any) -> Any:
    """Two rows of floats, cut to 16-bit integers, as one row of pairs."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pair(*parts: Any) -> Any:
            first, second = (builder.fptosi(part, _WORDS) for part in parts)
            first, second = (
                builder.and_(first, _WORDS([0xFFFF] * LANES)),
                builder.shl(second, _WORDS([16] * LANES)),
            )
            return builder.bitcast(builder.or_(first, second), _FLOATS)

        return _join(builder, *map(pair, *(_split(builder, row) for row in arguments)))

    return _ROW(low, high), emit


def _inner_products(context: Any, builder: Any, shorts: list[Any]) -> Any:
    """AVX2 has one instruction for this, which LLVM does not find by itself."""
    if "+avx2" in context.codegen().magic_tuple()[2].split(","):
        kind = ir.FunctionType(_WORDS, [_SHORTS, _SHORTS])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.pmadd.wd"), shorts
        )
    products = builder.mul(
        *(builder.sext(vector, ir.VectorType(_WORDS.element, 2 * LANES)) for vector in shorts)
    )
    places = (_WORDS(list(range(first, 2 * LANES, 2))) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, which) for which in places))


@intrinsic
def add_pairs(typing: Any, total: Any, pairs: Any, weights: Any) -> Any:
    """The integer sums in `total`, plus the inner product of each pair with the one pair in `weights`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def added(sums: Any, pairs: Any) -> Any:
            shorts = [builder.bitcast(words, _SHORTS) for words in (pairs, factors)]
            products = _inner_products(context, builder, shorts)
            return builder.bitcast(builder.add(builder.bitcast(sums, _WORDS), products), _FLOATS)

        factors = _spread(builder, builder.bitcast(arguments[2], ir.FloatType()))
        return _join(builder, *map(added, *(_split(builder, row) for row in arguments[:2])))

    return _ROW(total, pairs, types.int32), emit


@intrinsic
def floated(typing: Any, sums: Any) -> Any:
    """A row of integer sums as floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = (builder.bitcast(part, _WORDS) for part in _split(builder, arguments[0]))
        return _join(builder, *(builder.sitofp(part, _FLOATS) for part in parts))

    return _ROW(sums), emit


def _arithmetic(symbol: Any, combine: Callable[..., tuple[Any, Any]]) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            add, sub, mul = (partial(op, flags=_FAST) for op in (builder.fadd, builder.fsub, builder.fmul))
            parts = (*_split(builder, arguments[0]), *_split(builder, arguments[1]))
            return _join(builder, *combine(add, sub, mul, *parts))

        return _ROW(left, right), emit

    @overload(symbol)
    def resolve(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if left == right == _ROW else None


_arithmetic(operator.add, lambda add, sub, mul, a, b, c, d: (add(a, c), add(b, d)))
_arithmetic(operator.sub, lambda add, sub, mul, a, b, c, d: (sub(a, c), sub(b, d)))
_arithmetic(
    operator.mul, lambda add, sub, mul, a, b, c, d: (sub(mul(a, c), mul(b, d)), add(mul(a, d), mul(b, c)))
)
_arithmetic(operator.and_, lambda add, sub, mul, a, b, c, d: (mul(a, c), mul(b, d)))
