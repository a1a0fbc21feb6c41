"""Moving lanes to and from arrays, and small matrices of lanes.

Each public function is a numba intrinsic. It is called with the *types* of its arguments, and
returns a signature and a function `lower` that writes the LLVM instructions. It returns None for
types that it does not accept. Kernels call it without the first argument.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from landlight.lanes._types import WIDTH, LanesType, StackType, as_lanes, llvm_type, spread

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(definition))


def _indices(context: Any, builder: Any, index: Any, index_type: Any) -> list[Any]:
    if isinstance(index_type, types.Integer):
        return [context.cast(builder, index, index_type, types.intp)]
    pairs = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    return [context.cast(builder, *pair, types.intp) for pair in pairs]


def _stored(array_type: Any) -> Any:
    """Return the type of an LLVM vector of `WIDTH` items of an array."""
    if isinstance(array_type.dtype, types.Float):
        return llvm_type(LanesType(array_type.dtype))
    return ir.VectorType(ir.IntType(array_type.dtype.bitwidth), WIDTH)


def _locate(context: Any, builder: Any, call: Any, values: Any) -> tuple[Any, Any, Any]:
    """Return the first lane's address, a mask of the lanes inside the row, and whether all are."""
    array_type = call.args[0]
    array = context.make_array(array_type)(context, builder, values[0])
    index = _indices(context, builder, values[1], call.args[1])
    address = cgutils.get_item_pointer(context, builder, array_type, array, index)
    left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
    lane_numbers = ir.VectorType(_I64, WIDTH)(list(range(WIDTH)))
    return (
        builder.bitcast(address, _stored(array_type).as_pointer()),
        builder.icmp_signed("<", lane_numbers, spread(builder, left)),
        builder.icmp_signed(">=", left, _I64(WIDTH)),
    )


def _masked(builder: Any, action: str, array_type: Any, returns: Any, *args: Any) -> Any:
    """Call LLVM's load or store of only those lanes that have memory behind them."""
    letter = "f" if isinstance(array_type.dtype, types.Float) else "i"
    name = f"llvm.masked.{action}.v{WIDTH}{letter}{array_type.dtype.bitwidth}.p0"
    form = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, form, name), args)


def _is_float_array(array: Any) -> bool:
    return (
        isinstance(array, types.Array)
        and array.layout == "C"
        and isinstance(array.dtype, types.Float)
    )


@_intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Return the lanes from `index` onwards along the last axis, with NaN past its end.

    The array must be C-contiguous floats, or uint16 counts, which load as float32 and as 0 past
    the end. The index itself is not checked.
    """
    counts = isinstance(array, types.Array) and (array.layout, array.dtype) == ("C", types.uint16)
    if not (counts or _is_float_array(array)):
        return None
    lanes = LanesType(types.float32 if counts else array.dtype)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address, inside, whole = _locate(context, builder, call, values)
        missing = _stored(array)([0 if counts else math.nan] * WIDTH)
        result = cgutils.alloca_once(builder, missing.type)
        with builder.if_else(whole, likely=True) as (body, tail):
            with body:
                builder.store(builder.load(address, align=1), result)
            with tail:
                arguments = address, _I32(1), inside, missing
                builder.store(_masked(builder, "load", array, missing.type, *arguments), result)
        loaded = builder.load(result)
        return builder.uitofp(loaded, llvm_type(lanes)) if counts else loaded

    return lanes(array, index), lower


@_intrinsic
def load_whole(typing_context: Any, array: Any, index: Any) -> Any:
    """Do as `load` does, without its test for the end of the row, which must hold all lanes."""
    if not _is_float_array(array):
        return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_locate(context, builder, call, values)[0], align=1)

    return LanesType(array.dtype)(array, index), lower


@_intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from `index` onwards along the last axis, and drop those past its end."""
    if not _is_float_array(array) or value != LanesType(array.dtype):
        return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address, inside, whole = _locate(context, builder, call, values)
        with builder.if_else(whole, likely=True) as (body, tail):
            with body:
                builder.store(values[2], address, align=1)
            with tail:
                _masked(builder, "store", array, ir.VoidType(), values[2], address, _I32(1), inside)
        return context.get_dummy_value()

    return types.none(array, index, value), lower


@_intrinsic
def gather(typing_context: Any, array: Any, index: Any) -> Any:
    """Return ``array.flat[i]`` for the whole number i in each lane of `index`, unchecked."""
    if not _is_float_array(array) or not isinstance(index, LanesType):
        return None
    lanes = LanesType(array.dtype)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        offsets = builder.fptosi(values[1], ir.VectorType(_I64, WIDTH))
        result = llvm_type(lanes)(ir.Undefined)
        for lane in map(_I32, range(WIDTH)):
            value = builder.load(builder.gep(data, [builder.extract_element(offsets, lane)]))
            result = builder.insert_element(result, value, lane)
        return result

    return lanes(array, index), lower


@_intrinsic
def transpose(typing_context: Any, square: Any) -> Any:
    """Transpose an array of `WIDTH` x `WIDTH` floats in place. Its shape is not checked."""
    if not _is_float_array(square):
        return None
    half = WIDTH // 2
    # The first halves of two vectors interleave like this, and the second halves likewise.
    first_halves = [lane // 2 + WIDTH * (lane % 2) for lane in range(WIDTH)]
    second_halves = [lane + half for lane in first_halves]
    shuffles = [ir.VectorType(_I32, WIDTH)(lanes) for lanes in (first_halves, second_halves)]

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data = context.make_array(square)(context, builder, values[0]).data
        start = builder.bitcast(data, _stored(square).as_pointer())
        addresses = [builder.gep(start, [_I32(row)]) for row in range(WIDTH)]
        rows = [builder.load(address, align=1) for address in addresses]
        # Each round moves one bit of an item's index from its row to its column.
        for _ in range(WIDTH.bit_length() - 1):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(*pair, lanes) for pair in pairs for lanes in shuffles]
        for row, address in zip(rows, addresses, strict=True):
            builder.store(row, address, align=1)
        return context.get_dummy_value()

    return types.none(square), lower


def _allocate(like: Any, sized: Any, rank: int) -> Any:
    size = sized.size if isinstance(sized, StackType) else len(sized)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        cells = cgutils.alloca_once(builder, ir.ArrayType(llvm_type(like), size**rank))
        return builder.gep(cells, [_I32(0), _I32(0)])

    return StackType(like, size, rank)(like, sized), lower


@_intrinsic
def vector(typing_context: Any, like: Any, sized: Any) -> Any:
    """Return room for one lanes value, of the type of `like`, per item of `sized`.

    `sized` is a tuple or another vector, because its length must be known when compiling. The
    result lives on the stack: pass it to other functions, but do not return it.
    """
    return _allocate(like, sized, 1)


@_intrinsic
def matrix(typing_context: Any, like: Any, sized: Any) -> Any:
    """Return the square counterpart of `vector`, indexed ``[i, j]``."""
    return _allocate(like, sized, 2)


def _cell(context: Any, builder: Any, call: Any, values: Any) -> Any:
    offset = _I64(0)
    for index in _indices(context, builder, values[1], call.args[1]):
        offset = builder.add(builder.mul(offset, _I64(call.args[0].size)), index)
    return builder.gep(values[0], [offset], inbounds=True)


def _get(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_cell(context, builder, call, values))


def _set(context: Any, builder: Any, call: Any, values: Any) -> None:
    value = as_lanes(context, builder, values[2], call.args[2], call.args[0].lanes)
    builder.store(value, _cell(context, builder, call, values))


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_of_get(context: Any) -> Any:
    return lambda stack, index: stack.lanes if isinstance(stack, StackType) else None


@type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_of_set(context: Any) -> Any:
    return lambda stack, index, value: types.none if isinstance(stack, StackType) else None


@type_callable(len)  # type: ignore[untyped-decorator]
def _type_of_len(context: Any) -> Any:
    return lambda stack: types.intp if isinstance(stack, StackType) else None


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, StackType, _index)(_get)
    lower_builtin(operator.setitem, StackType, _index, types.Any)(_set)
lower_builtin(len, StackType)(lambda context, builder, call, values: _I64(call.args[0].size))
