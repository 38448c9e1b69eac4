"""Common operations that our compiled functions get as plain instructions.

numba defines these in Python, and compiles that anew in every process for each type that they are used with.
That is a tenth of all compiling, and helpers cannot share it. Other code that uses numba is not affected.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils, compiler_machinery, ir, ir_utils, lowering, typed_passes, untyped_passes
from numba.core.typing import npydecl


def _new_array(zeroed: bool) -> Any:
    @extending.intrinsic
    def allocate(typing: Any, shape: Any, dtype: Any = None) -> Any:
        dtype = dtype or types.none
        items = types.float64 if dtype == types.none else npydecl.parse_dtype(dtype)
        dimensions = npydecl.parse_shape(shape)
        if items is None or dimensions is None:
            return None

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            from numba.np import arrayobj  # slow to import, and only the compiler needs it

            kind, sizes = arrayobj._parse_empty_args(context, builder, signature, arguments)
            array = arrayobj._empty_nd_impl(context, builder, kind, sizes)
            if zeroed:
                cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
            return array._getvalue()

        return types.Array(items, dimensions, "C")(shape, dtype), emit

    return allocate


def _chooser(beats: Callable[[Any, Any], bool]) -> Any:
    @extending.intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            return builder.select(compare(builder, arguments[::-1]), *arguments[::-1])

        return (common(common, common), emit) if common else None

    return choose


# The function, the numbers of arguments for which it is replaced, and what takes its place.
_REPLACEMENTS = (
    (np.empty, (1, 2), _new_array(zeroed=False)),
    (np.zeros, (1, 2), _new_array(zeroed=True)),
    (min, (2,), _chooser(operator.lt)),
    (max, (2,), _chooser(operator.gt)),
)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ReplaceCalls(compiler_machinery.FunctionPass):
    _name = "replace_calls"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            for call in list(block.find_exprs("call")):
                called = ir_utils.guard(_called, code, call)
                for function, counts, replacement in _REPLACEMENTS:
                    if called is function and len(call.args) in counts and not (call.kws or call.vararg):
                        call.func = block.scope.redefine("$primitive", call.loc)
                        block.prepend(
                            ir.Assign(
                                ir.Global(function.__name__, replacement, call.loc), call.func, call.loc
                            )
                        )
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


def _called(code: Any, call: Any) -> object:
    """The function, if it is a global or a global's attribute."""
    source = ir_utils.get_definition(code, call.func)
    if isinstance(source, ir.Expr) and source.op == "getattr":
        owner = ir_utils.get_definition(code, source.value)
        return getattr(owner.value, source.attr, None) if isinstance(owner, ir.Global) else None
    return source.value if isinstance(source, ir.Global) else None


class _Lower(lowering.Lower):
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """(a + jb)(c + jd) = ac - bd + j(ad + bc)."""
        kind = self.fndesc.calltypes[expr].return_type
        if op not in (operator.mul, operator.imul) or not isinstance(kind, types.Complex):
            return super().lower_binop(resty, expr, op)
        context, builder = self.context, self.builder
        factors = (
            context.cast(builder, self.loadvar(side.name), self.typeof(side.name), kind)
            for side in (expr.lhs, expr.rhs)
        )
        (a, b), (c, d) = (cgutils.unpack_tuple(builder, factor, 2) for factor in factors)
        product = context.make_complex(builder, kind)
        product.real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
        product.imag = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
        return context.cast(builder, product._getvalue(), kind, resty)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "lowering_with_primitives"
    lowering_class = _Lower


def add_to(pipeline: Any) -> None:
    """Change numba's usual pipeline of passes so that it uses these.

    The pass that fuses expressions of whole arrays goes too, since our functions spell their loops out.
    """
    pipeline.add_pass_after(_ReplaceCalls, untyped_passes.IRProcessing)
    pipeline.passes = [
        (_Lowering if step is typed_passes.NativeLowering else step, purpose)
        for step, purpose in pipeline.passes
        if step is not typed_passes.NopythonRewrites
    ]
    pipeline.finalize()
