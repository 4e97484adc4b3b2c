"""Numbers side by side, one for each of several floods, as a numba type.

Arithmetic on lanes becomes the processor's vector instructions, whatever their width, without relying
on the compiler to vectorise a loop. No operation mixes lanes, so a flood's answer cannot depend on its
neighbours. The stubs below exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

type Lanes = Any

WIDTH = 32
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)


class _Floats(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(_DOUBLE, width)
        super().__init__(f"bayesflood_floats_{width}")


class _Flags(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(ir.IntType(1), width)
        super().__init__(f"bayesflood_flags_{width}")


@register_model(_Floats)
@register_model(_Flags)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _spread(context: Any, builder: Any, value: Any, kind: Any, floats: _Floats) -> Any:
    """`value` in every lane, unless it has lanes already."""
    if isinstance(kind, _Floats):
        return value
    empty = ir.Constant(floats.vector, ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, floats.width), None))


def _define(function: Any, takes: tuple[Any, ...], gives: Any, build: Callable[..., Any]) -> None:
    """Type and lower `function` for lanes. A plain number may stand in for some of the floats."""

    def fits(kind: Any, wanted: Any) -> bool:
        return isinstance(kind, wanted) or (wanted is _Floats and isinstance(kind, types.Number))

    def width(kinds: Any) -> int:
        return max((kind.width for kind in kinds if isinstance(kind, _Floats | _Flags)), default=0)

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if len(kinds) == len(takes) and all(map(fits, kinds, takes)) and width(kinds):
                return gives(width(kinds))(*kinds)
            return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = _Floats(width(signature.args))
        spread = (
            value if isinstance(kind, _Flags) else _spread(context, builder, value, kind, floats)
            for value, kind in zip(values, signature.args, strict=True)
        )
        return build(builder, *spread)

    patterns: list[tuple[Any, ...]] = [()]
    for wanted in takes:
        options = (_Floats, types.Number) if wanted is _Floats else (wanted,)
        patterns = [(*pattern, option) for pattern in patterns for option in options]
    for pattern in patterns:
        if set(pattern) != {types.Number}:
            lower_builtin(function, *pattern)(lower)


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind = ir.FunctionType(vector, [vector] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.count}f64")
        return builder.call(function, values)

    return build


def where(flags: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes: ...


def larger(value: Lanes, other: Lanes) -> Lanes:
    """The greater of the two; `other` if either is NaN."""


def smaller(value: Lanes, other: Lanes) -> Lanes:
    """The lesser of the two; `other` if either is NaN."""


def root(value: Lanes) -> Lanes: ...


_TWO = (_Floats, _Floats)
for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _TWO, _Floats, getattr(ir.IRBuilder, _code))
for _name, _code in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(getattr(operator, _name), _TWO, _Flags, lambda b, x, y, code=_code: b.fcmp_ordered(code, x, y))
_define(operator.and_, (_Flags, _Flags), _Flags, ir.IRBuilder.and_)
_define(operator.or_, (_Flags, _Flags), _Flags, ir.IRBuilder.or_)
_define(operator.invert, (_Flags,), _Flags, lambda b, x: b.xor(x, ir.Constant(x.type, [1] * x.type.count)))
_define(operator.neg, (_Floats,), _Floats, ir.IRBuilder.fneg)
_define(abs, (_Floats,), _Floats, _llvm("fabs"))
_define(root, (_Floats,), _Floats, _llvm("sqrt"))
_define(where, (_Flags, *_TWO), _Floats, ir.IRBuilder.select)
_define(larger, _TWO, _Floats, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(smaller, _TWO, _Floats, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


def _zeros(width: int) -> Any:
    @intrinsic
    def zeros(typing: Any) -> Any:
        return _Floats(width)(), lambda *_: ir.Constant(_Floats(width).vector, None)

    return zeros


# Zeros that tell `load` how many lanes to read.
many_lanes, one_lane = _zeros(WIDTH), _zeros(1)


def workspace(rows: int) -> np.ndarray:
    """Ones, with a column for each lane, placed so that no vector straddles two cache lines."""
    block = np.ones(rows * WIDTH + 8)
    first = -block.ctypes.data % 64 // 8
    return block[first : first + rows * WIDTH].reshape(rows, WIDTH)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, floats: _Floats) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(WIDTH))]), floats.vector.as_pointer())


@intrinsic
def load(typing: Any, like: Any, work: Any, row: Any) -> Any:
    """A row of `work`, which is C-ordered with WIDTH columns."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            _address(context, builder, work, values[1], values[2], like), align=8, typ=like.vector
        )

    return like(like, work, types.intp), build


@intrinsic
def store(typing: Any, work: Any, row: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, work, values[0], values[1], lanes), align=8)
        return context.get_dummy_value()

    return types.none(work, types.intp, lanes), build


@intrinsic
def expect_lanes(typing: Any, work: Any) -> Any:
    """Promise that `work` has WIDTH columns, which makes the address of each of its rows a constant."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        columns = builder.extract_value(context.make_array(work)(context, builder, values[0]).shape, 1)
        builder.assume(builder.icmp_signed("==", columns, columns.type(WIDTH)))
        return context.get_dummy_value()

    return types.none(work), build


@intrinsic
def pick(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """One of two integers, without a branch for the processor to mispredict."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choice = builder.select(*values)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.intp(types.boolean, types.intp, types.intp), build


@intrinsic
def bits(typing: Any, flags: Any) -> Any:
    """An integer with a bit set for each flagged lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(flags.width)), ir.IntType(64))

    return types.int64(flags), build


@intrinsic
def first_lane(typing: Any, lanes: Any) -> Any:
    """The lowest bit that is set."""
    return types.uintp(types.int64), lambda c, builder, s, values: builder.cttz(values[0], ir.IntType(1)(1))
