"""A numba type that holds one float64 for each of `LANES` cells, so that kernels vectorise by construction.

A kernel written with `Lanes` reads like the scalar formula and runs on eight cells at once. LLVM maps
the type onto whatever vector registers the processor has. Comparisons give 1.0 or 0.0 in each lane.
The functions here exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
Lanes = Any
"""In annotations: a value of the vector type."""

VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


LANES_TYPE = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), picks))


def address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """A vector pointer into a C-contiguous array. Indices that are left out are 0."""
    indices = indices + [context.get_constant(types.intp, 0)] * (kind.ndim - len(indices))
    view = context.make_array(kind)(context, builder, array)
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, view, indices), VECTOR.as_pointer())


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == LANES_TYPE:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(VECTOR, ir.Undefined), scalar, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * LANES)


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    """Generate code from `build(builder, *vectors)`, spreading any scalar argument over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return build(builder, *(_widened(context, builder, kind, value) for kind, value in pairs))

    return generate


def _define(function: Any, build: Callable[..., Any]) -> None:
    """Give a binary operator or built-in a meaning for lanes."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            return LANES_TYPE(*kinds) if LANES_TYPE in kinds else None

    infer_global(function)(Typing)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *kinds)(_lanewise(build))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    ones, zeros = ir.Constant(VECTOR, 1.0), ir.Constant(VECTOR, 0.0)
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), ones, zeros)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _library(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [value])

    return build


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        for step in (4, 2, 1):
            value = combine(builder, value, shuffle(builder, value, value, [i ^ step for i in range(LANES)]))
        return builder.extract_element(value, ir.IntType(32)(0))

    return build


def _unary(build: Callable[..., Any], result: Any = LANES_TYPE) -> Any:
    return intrinsic(lambda _, value: (result(value), _lanewise(build)))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
for _operator, _symbol in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_operator, _comparison(_symbol))
_define(min, _extreme("<"))
_define(max, _extreme(">"))

spread = _unary(lambda _, value: value)
sqrt = _unary(_library("sqrt"))
sine = _unary(_library("sin"))
magnitude = _unary(_library("fabs"))
lane_sum = _unary(_reduction(_arithmetic("fadd")), types.float64)
lane_min = _unary(_reduction(_extreme("<")), types.float64)
lane_max = _unary(_reduction(_extreme(">")), types.float64)


def _where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, test: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", test, ir.Constant(VECTOR, 0.0)), a, b)

    return LANES_TYPE(condition, then, otherwise), _lanewise(build)


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args[:2]
    if isinstance(index, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    else:
        parts = [(values[1], index)]
    indices = [context.cast(builder, value, part, types.intp) for value, part in parts]
    return address(context, builder, kind, values[0], indices)


def _addressable(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8)

    return (LANES_TYPE(array, index), generate) if _addressable(array) else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widened(context, builder, signature.args[2], values[2])
        builder.store(vector, _pointer(context, builder, signature, values), align=8)

    return (types.void(array, index, value), generate) if _addressable(array) else None


where = intrinsic(_where)
"""``where(condition, then, otherwise)``, lane by lane."""
load = intrinsic(_load)
"""``load(array, index)``: the `LANES` numbers that start at `index`. Nothing checks the bounds."""
store = intrinsic(_store)
"""``store(array, index, value)``: the reverse of `load`."""
