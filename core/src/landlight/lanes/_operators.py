"""Python operators and NumPy functions on lanes."""

import itertools
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from landlight.lanes._elementary import FUSE, Emitter
from landlight.lanes._types import MASK, WIDTH, LanesType, as_lanes

Emit = Callable[..., Any]


def rsqrt(x: Any) -> Any:
    """Return 1/sqrt(x) for finite x > 0. On lanes, this is faster than a root and a division."""
    return 1 / np.sqrt(x)


def _common_type(operands: tuple[Any, ...]) -> LanesType | None:
    """Return the one lanes type among the operands, if all the others are numbers."""
    others = {operand for operand in operands if not isinstance(operand, types.Number)}
    if len(others) != 1:
        return None
    (only,) = others
    return only if isinstance(only, LanesType) else None


def _define(function: Any, arity: int, emit: Emit, result: Any = None, masks: int = 0) -> None:
    """Teach numba a function of lanes.

    Args:
        function: The operator or NumPy function that kernels call.
        arity: The number of its operands that are lanes or numbers.
        emit: A function ``(builder, *operands)`` that writes the LLVM instructions.
        result: The numba type of the result, if it is not that of the operands.
        masks: The number of masks that come before those operands.
    """

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, args: tuple[Any, ...], keywords: Any) -> Any:
            if len(args) != masks + arity or any(arg != MASK for arg in args[:masks]):
                return None
            lanes = _common_type(args[masks:])
            return None if lanes is None else signature(result or lanes, *args)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        lanes: Any = _common_type(call.args[masks:])
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair, lanes) for pair in pairs))

    infer_global(function, types.Function(Template))
    for operands in itertools.product((LanesType, types.Number), repeat=arity):
        if LanesType in operands:
            lower_builtin(function, *[LanesType] * masks, *operands)(lower)


def _arithmetic(instruction: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, instruction)(a, b, flags=FUSE)


def _compare(relation: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(relation, a, b)


def _extreme(relation: str, builder: Any, a: Any, b: Any) -> Any:
    """Choose the lesser or the greater operand. Only a NaN in the first one comes through."""
    return builder.select(builder.fcmp_ordered(relation, b, a), b, a)


def _any(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _variant in (_name, f"i{_name}"):
        _define(getattr(operator, _variant), 2, partial(_arithmetic, _instruction))
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, partial(_compare, _relation), MASK)

_define(operator.neg, 1, lambda builder, x: builder.fneg(x))
_define(operator.invert, 1, lambda builder, mask: builder.not_(mask))
_define(operator.and_, 2, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, 2, lambda builder, a, b: builder.or_(a, b))
_define(np.any, 1, _any, types.boolean)
_define(np.where, 2, lambda builder, mask, a, b: builder.select(mask, a, b), masks=1)
_define(np.full_like, 2, lambda builder, like, value: value)
_define(np.minimum, 2, partial(_extreme, "<"))
_define(np.maximum, 2, partial(_extreme, ">"))
_define(np.abs, 1, lambda builder, x: Emitter(builder, x).call("fabs", x))
_define(np.floor, 1, lambda builder, x: Emitter(builder, x).call("floor", x))
_define(np.sqrt, 1, lambda builder, x: Emitter(builder, x).call("sqrt", x))
_define(rsqrt, 1, lambda builder, x: Emitter(builder, x).rsqrt(x))
_define(np.isfinite, 1, lambda builder, x: Emitter(builder, x).isfinite(x), MASK)
_define(np.exp, 1, lambda builder, x: Emitter(builder, x).exp(x))
_define(np.log, 1, lambda builder, x: Emitter(builder, x).log(x))
_define(np.sin, 1, lambda builder, x: Emitter(builder, x).sin(x))
_define(np.cos, 1, lambda builder, x: Emitter(builder, x).cos(x))
_define(np.arccos, 1, lambda builder, x: Emitter(builder, x).arccos(x))
