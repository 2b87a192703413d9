"""`View`: unchecked rows of `Lanes`, numbers or bytes, over an array or on the stack.

`view[i]` and `view[i, k]` read and write one item. Stack space lasts until the function that
asked for it returns, so ask before a loop, not inside it. When its size and every index are
known at compile time, it lives in registers.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable

from hpcmom.compiled.lanes import VECTOR, WIDTH, broadcast, lanes_type
from hpcmom.problem import Array

View = Any


class ViewType(types.Type):
    """Numba's name for a `View` of `item`s."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"View({item})")


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: ViewType) -> None:
        members = [("start", types.CPointer(kind.item)), ("columns", types.intp)]
        super().__init__(manager, kind, members)


def _make(context: Any, builder: Any, kind: ViewType, start: Any, columns: Any) -> Any:
    view = cgutils.create_struct_proxy(kind)(context, builder)
    view.start = builder.bitcast(start, context.get_data_type(kind.item).as_pointer())
    view.columns = columns
    return view._getvalue()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, columns = (builder.extract_value(arguments[0], k) for k in (0, 1))
    index, kind = arguments[1], signature.args[1]
    if not isinstance(kind, types.Integer):
        i, k = (
            context.cast(builder, builder.extract_value(index, n), kind.types[n], types.intp)
            for n in (0, 1)
        )
        return builder.gep(start, [builder.add(builder.mul(i, columns), k)], inbounds=True)
    return builder.gep(start, [context.cast(builder, index, kind, types.intp)], inbounds=True)


def _alignment(kind: ViewType) -> int | None:
    return 8 if kind.item == lanes_type else None


type_callable(operator.getitem)(
    lambda _: lambda view, index: view.item if isinstance(view, ViewType) else None
)
type_callable(operator.setitem)(
    lambda _: lambda view, index, value: types.none if isinstance(view, ViewType) else None
)


@lower_builtin(operator.getitem, ViewType, types.Integer)
@lower_builtin(operator.getitem, ViewType, types.BaseTuple)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    return builder.load(address, align=_alignment(signature.args[0]))


@lower_builtin(operator.setitem, ViewType, types.Integer, types.Any)
@lower_builtin(operator.setitem, ViewType, types.BaseTuple, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, _, given = signature.args
    if view.item == lanes_type:
        value = broadcast(context, builder, arguments[2], given)
    else:
        value = context.cast(builder, arguments[2], given, view.item)
    builder.store(value, _address(context, builder, signature, arguments), align=_alignment(view))
    return context.get_dummy_value()


def _on_stack(item: Any) -> Any:
    kind = ViewType(item)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.alloca(context.get_data_type(item), builder.mul(*arguments))
        start.align = 64
        return _make(context, builder, kind, start, arguments[1])

    return intrinsic(lambda typing, rows, columns: (kind(types.intp, types.intp), lower))


def _over(in_lanes: bool) -> Any:
    def typed(typing: Any, source: Any) -> Any:
        is_view = isinstance(source, ViewType)
        kind = ViewType(lanes_type if in_lanes else types.float64 if is_view else source.dtype)

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            width = ir.IntType(64)(WIDTH)
            if is_view:
                return _make(context, builder, kind, builder.extract_value(arguments[0], 0), width)
            array = context.make_array(source)(context, builder, arguments[0])
            columns = builder.extract_value(array.shape, source.ndim - 1)
            columns = builder.udiv(columns, width) if in_lanes else columns
            return _make(context, builder, kind, array.data, columns)

        return (kind(source), lower) if is_view or source.layout == "C" else None

    return intrinsic(typed)


# Uninitialised stack space, `(rows, columns)`, for `Lanes`, for numbers and for bytes.
scratch, scratch_numbers, scratch_bytes = map(_on_stack, (lanes_type, types.float64, types.uint8))
# An array as rows of `Lanes`; its last axis holds a whole number of them.
lanes = _over(in_lanes=True)
# An array as rows of numbers; or a view of `Lanes` as `[item, lane]`.
numbers = _over(in_lanes=False)


def _from_row(typing: Any, view: Any, index: Any) -> Any:
    """The part of a view that starts at row `index`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, columns = (builder.extract_value(arguments[0], k) for k in (0, 1))
        start = builder.gep(start, [builder.mul(arguments[1], columns)], inbounds=True)
        return _make(context, builder, view, start, columns)

    return view(view, types.intp), lower


def _widened(typing: Any, view: Any, index: Any) -> Any:
    """Eight numbers of single or double precision, from number `8 index` on, as `Lanes`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(view.item), WIDTH)
        start = builder.bitcast(builder.extract_value(arguments[0], 0), stored.as_pointer())
        value = builder.load(builder.gep(start, [arguments[1]], inbounds=True), align=4)
        return value if stored == VECTOR else builder.fpext(value, VECTOR)

    return lanes_type(view, types.intp), lower


from_row: Any = intrinsic(_from_row)
widened: Any = intrinsic(_widened)


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no `Lanes` straddles two.

    Spare room follows them, so a `Lanes` may be read from any of their items.
    """
    size = int(np.prod(shape))
    store = np.zeros(size + 2 * WIDTH)
    start = -store.ctypes.data % 64 // 8
    return store[start : start + size].reshape(shape)


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line."""
    copy = aligned_zeros(*array.shape)
    copy[...] = array
    return copy
