"""The numba types behind lanes."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

WIDTH = 16
"""Pixels in one lanes value. LLVM splits it over as many registers as the processor needs."""

Lanes: TypeAlias = Any
"""Annotation for lanes inside a kernel, or for the NumPy array that stands in for them."""


class LanesType(types.Type):  # type: ignore[misc]
    """`WIDTH` floats or booleans."""

    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(f"lanes({scalar})")


class StackType(types.Type):  # type: ignore[misc]
    """A vector or square matrix of lanes, of a size known when compiling."""

    def __init__(self, lanes: LanesType, size: int, rank: int) -> None:
        self.lanes = lanes
        self.size = size
        self.rank = rank
        super().__init__(f"stack({lanes}, {size}, {rank})")


MASK = LanesType(types.boolean)
_ELEMENTS = {
    types.boolean: ir.IntType(1),
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
}


def llvm_type(lanes: LanesType) -> Any:
    """Return the type of the LLVM vector that holds these lanes."""
    return ir.VectorType(_ELEMENTS[lanes.scalar], WIDTH)


def spread(builder: Any, value: Any) -> Any:
    """Repeat an LLVM scalar in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


def as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """Return lanes as they are, and a number converted and repeated in every lane."""
    if isinstance(given, LanesType):
        return value
    return spread(builder, context.cast(builder, value, given, wanted.scalar))


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, llvm_type(lanes))


@register_model(StackType)
class _StackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, stack: StackType) -> None:
        super().__init__(manager, stack, llvm_type(stack.lanes).as_pointer())
