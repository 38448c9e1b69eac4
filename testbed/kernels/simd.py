"""A numba type for eight complex numbers in vector registers, with the few operations that the loops need.

Such a row is 16 floats: the real parts, then the imaginary parts. Nothing here checks bounds. `a * b` is the
complex product, and `a & b` multiplies float by float. LLVM lowers a row to whatever the processor has: one
register with AVX-512, two with AVX2, four with NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import models, register_model

LANES = 8
Row = Any  # for annotations: one exists only within compiled code

# A decorated function is called without its first argument, which its annotations cannot express.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic

_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), 2 * LANES), ir.VectorType(ir.IntType(32), 2 * LANES)
_REAL, _IMAGINARY = list(range(LANES)), list(range(LANES, 2 * LANES))
_EVEN, _ODD = list(range(0, 2 * LANES, 2)), list(range(1, 2 * LANES, 2))
_IN_TURN = [part + lane for lane in _REAL for part in (0, LANES)]
_FAST = ("fast",)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__("complex_lanes")


_ROW = _RowType()


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _FLOATS)


def _pick(builder: Any, first: Any, places: list[int], second: Any = None) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(places))(places)
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _filled(builder: Any, value: Any) -> Any:
    return _pick(
        builder, builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0)), [0] * 2 * LANES
    )


def _times_j(builder: Any, row: Any) -> Any:
    signs = _FLOATS([-1.0] * LANES + [1.0] * LANES)
    return builder.fmul(_pick(builder, row, _IMAGINARY + _REAL), signs, flags=("contract",))


def _product(builder: Any, left: Any, right: Any, total: Any = None) -> Any:
    """total + left * right, in an order that makes fused multiply-adds of it."""
    for factor, half in ((left, _REAL), (_times_j(builder, left), _IMAGINARY)):
        term = builder.fmul(factor, _pick(builder, right, half * 2), flags=("contract",))
        total = term if total is None else builder.fadd(total, term, flags=("contract",))
    return total


def _power(builder: Any, row: Any) -> Any:
    squares = builder.fmul(row, row, flags=_FAST)
    return builder.fadd(squares, _pick(builder, squares, _IMAGINARY + _REAL), flags=_FAST)


def _higher(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, floats: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.mul(arguments[1], arguments[1].type(floats))
    place = builder.gep(builder.bitcast(data, ir.FloatType().as_pointer()), [first])
    return builder.bitcast(place, _FLOATS.as_pointer())


def _access(floats: int) -> tuple[Any, Any]:
    """A load and a store whose index counts in steps of this many floats from a contiguous array's start."""

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(
                _address(context, builder, signature, arguments, floats), align=4, typ=_FLOATS
            )

        return _ROW(array, types.intp), emit

    @intrinsic
    def store(typing: Any, array: Any, index: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            builder.store(arguments[2], _address(context, builder, signature, arguments, floats), align=4)
            return context.get_dummy_value()

        return types.none(array, types.intp, row), emit

    return load, store


load, store = _access(2 * LANES)  # by rows
load_at = _access(1)[0]  # by floats


def _of_one(result: Any, argument: Any, build: Callable[..., Any]) -> Any:
    """The compiled function of one argument whose code `build(builder, value)` writes."""
    return intrinsic(
        lambda typing, a: (result(argument), lambda _, builder, __, given: build(builder, *given))
    )


def _of_two(build: Callable[..., Any]) -> Any:
    signature = _ROW(_ROW, _ROW)
    return intrinsic(lambda typing, a, b: (signature, lambda _, builder, __, given: build(builder, *given)))


def _of_three(build: Callable[..., Any]) -> Any:
    signature = _ROW(_ROW, _ROW, _ROW)
    return intrinsic(
        lambda typing, a, b, c: (signature, lambda _, builder, __, given: build(builder, *given))
    )


def _spread(builder: Any, value: Any) -> Any:
    real, imaginary = (_filled(builder, builder.extract_value(value, part)) for part in (0, 1))
    return _pick(builder, real, _REAL + [2 * LANES + place for place in _IMAGINARY], imaginary)


def _largest(builder: Any, row: Any) -> Any:
    for width in (4, 2, 1):
        row = _higher(builder, row, _pick(builder, row, [place ^ width for place in range(2 * LANES)]))
    return builder.extract_element(row, ir.IntType(32)(0))


def _summed(builder: Any, row: Any) -> Any:
    for width in (4, 2, 1):
        row = builder.fadd(row, _pick(builder, row, [place ^ width for place in range(2 * LANES)]))
    return row


def _keep_higher(builder: Any, best: Any, powers: Any, tags: Any) -> Any:
    higher = builder.fcmp_ordered(">", powers, _pick(builder, best, _REAL * 2))
    tagged = _pick(builder, powers, _REAL + [2 * LANES + place for place in _IMAGINARY], tags)
    return builder.select(higher, tagged, best)


spread = _of_one(_ROW, types.complex64, _spread)  # the same complex number in every lane
fill = _of_one(_ROW, types.float32, _filled)  # the same number in all 16 floats
times_j = _of_one(_ROW, _ROW, _times_j)
# An array of complex numbers holds I and Q in turn. These make a row of 16 such floats, and the reverse.
parted = _of_one(_ROW, _ROW, lambda builder, floats: _pick(builder, floats, _EVEN + _ODD))
interleaved = _of_one(_ROW, _ROW, lambda builder, row: _pick(builder, row, _IN_TURN))
power = _of_one(_ROW, _ROW, _power)  # |row|^2, in both halves
summed = _of_one(_ROW, _ROW, _summed)  # the sum of the lanes, in every lane
largest = _of_one(types.float32, _ROW, _largest)  # of the real parts
higher = _of_two(_higher)  # float by float
# add_product(total, left, right) is total + left * right.
add_product = _of_three(lambda builder, total, left, right: _product(builder, left, right, total))
# keep_higher(best, powers, tags) is a running maximum of `power`s, tagged with the imaginary part of `tags`.
keep_higher = _of_three(_keep_higher)


# A row's 16 words can also hold integers: sums, or two 16-bit factors each. Processors multiply those
# twice as fast as floats. Rows of integers are only loaded, stored and passed to the functions below.


def _paired(builder: Any, low: Any, high: Any) -> Any:
    first = builder.and_(builder.fptosi(low, _WORDS), _WORDS([0xFFFF] * 2 * LANES))
    second = builder.shl(builder.fptosi(high, _WORDS), _WORDS([16] * 2 * LANES))
    return builder.bitcast(builder.or_(first, second), _FLOATS)


def _inner_products(context: Any, builder: Any, rows: list[Any]) -> Any:
    """AVX2 and AVX-512 have one instruction for this, which LLVM does not find by itself."""
    shorts = [builder.bitcast(row, ir.VectorType(ir.IntType(16), 4 * LANES)) for row in rows]
    features = context.codegen().magic_tuple()[2].split(",")

    def call(name: str, factors: list[Any]) -> Any:
        kind = ir.FunctionType(
            ir.VectorType(_WORDS.element, factors[0].type.count // 2), [factors[0].type] * 2
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), factors)

    if "+avx512bw" in features:
        return call("llvm.x86.avx512.pmaddw.d.512", shorts)
    if "+avx2" in features:
        halves = (list(range(first, first + 2 * LANES)) for first in (0, 2 * LANES))
        low, high = (
            call("llvm.x86.avx2.pmadd.wd", [_pick(builder, s, half) for s in shorts]) for half in halves
        )
        return _pick(builder, low, _REAL + _IMAGINARY, high)
    products = builder.mul(*(builder.sext(s, ir.VectorType(_WORDS.element, 4 * LANES)) for s in shorts))
    return builder.add(*(_pick(builder, products, list(range(first, 4 * LANES, 2))) for first in (0, 1)))


@intrinsic
def add_pairs(typing: Any, total: Any, pairs: Any, weights: Any) -> Any:
    """The integer sums in `total`, plus the inner product of each pair with the one pair in `weights`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _filled(builder, builder.bitcast(arguments[2], ir.FloatType()))
        products = _inner_products(context, builder, [arguments[1], factors])
        return builder.bitcast(builder.add(builder.bitcast(arguments[0], _WORDS), products), _FLOATS)

    return _ROW(total, pairs, types.int32), emit


paired = _of_two(_paired)  # two rows of floats, cut to 16-bit integers, as one row of pairs
floated = _of_one(_ROW, _ROW, lambda builder, sums: builder.sitofp(builder.bitcast(sums, _WORDS), _FLOATS))


def _operator(symbol: Any, build: Callable[..., Any]) -> None:
    """`extending.overload` would do, but it compiles a function for each operator in every process."""

    @templates.infer_global(symbol)
    class OnRows(templates.ConcreteTemplate):
        cases = (_ROW(_ROW, _ROW),)

    extending.lower_builtin(symbol, _ROW, _ROW)(lambda _, builder, __, given: build(builder, *given))


_operator(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=("contract",)))
_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=("contract",)))
_operator(operator.and_, lambda builder, a, b: builder.fmul(a, b, flags=("contract",)))
_operator(operator.mul, _product)
