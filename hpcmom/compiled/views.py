"""`View`: rows of `Lanes`, numbers or other views, over an array or on the stack.

`view[i]` and `view[i, k]` read and write one item. Stack space lasts until the function that
asked for it returns, so ask before a loop, not inside it. When its size and every index are
known at compile time, it lives in registers.

Views are not checked, unless `HPCMOM_CHECKED` is set. Each then knows how many items it has, and
an index beyond them, or beyond a row, raises `IndexError`.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable

from hpcmom.compiled.cache import CHECKED
from hpcmom.compiled.lanes import VECTOR, WIDTH, broadcast, lanes_type
from hpcmom.problem import Array

View = Any

_INTEGER = ir.IntType(64)


class ViewType(types.Type):
    """Numba's name for a `View` of `item`s."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"View({item})")


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: ViewType) -> None:
        members = [("start", types.CPointer(kind.item)), ("columns", types.intp)]
        super().__init__(manager, kind, members + [("items", types.intp)] * CHECKED)


def _make(context: Any, builder: Any, kind: ViewType, start: Any, columns: Any, items: Any) -> Any:
    view = cgutils.create_struct_proxy(kind)(context, builder)
    view.start = builder.bitcast(start, context.get_data_type(kind.item).as_pointer())
    view.columns = columns
    if CHECKED:
        view.items = items
    return view._getvalue()


def _members(builder: Any, view: Any) -> tuple[Any, Any, Any]:
    items = builder.extract_value(view, 2) if CHECKED else _INTEGER(0)
    return builder.extract_value(view, 0), builder.extract_value(view, 1), items


def _require(context: Any, builder: Any, first: Any, count: Any, items: Any) -> None:
    """In the checked mode: that the `count` items from `first` on are among the `items`."""
    if CHECKED:
        before = builder.icmp_signed("<", first, _INTEGER(0))
        beyond = builder.icmp_signed(">", builder.add(first, count), items)
        with builder.if_then(builder.or_(before, beyond), likely=False):
            message = f"an index lies outside its view in {context.fndesc.qualname}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))


def span(context: Any, builder: Any, view: Any, first: Any, count: int | Any) -> Any:
    """The address of item `first`, from which `count` items will be used."""
    start, _, items = _members(builder, view)
    _require(context, builder, first, _INTEGER(count) if isinstance(count, int) else count, items)
    return builder.gep(start, [first], inbounds=True)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, index, kind = arguments[0], arguments[1], signature.args[1]
    if isinstance(kind, types.Integer):
        return span(context, builder, view, context.cast(builder, index, kind, types.intp), 1)
    i, k = (
        context.cast(builder, builder.extract_value(index, n), kind.types[n], types.intp)
        for n in (0, 1)
    )
    columns = _members(builder, view)[1]
    _require(context, builder, k, _INTEGER(1), columns)
    return span(context, builder, view, builder.add(builder.mul(i, columns), k), 1)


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
        items = builder.mul(*arguments)
        start = builder.alloca(context.get_data_type(item), items)
        start.align = 64
        return _make(context, builder, kind, start, arguments[1], items)

    return intrinsic(lambda typing, rows, columns: (kind(types.intp, types.intp), lower))


def _over(in_lanes: bool) -> Any:
    def typed(typing: Any, source: Any) -> Any:
        is_view = isinstance(source, ViewType)
        kind = ViewType(lanes_type if in_lanes else types.float64 if is_view else source.dtype)

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            width = _INTEGER(WIDTH)
            if is_view:
                start, _, items = _members(builder, arguments[0])
                return _make(context, builder, kind, start, width, builder.mul(items, width))
            array = context.make_array(source)(context, builder, arguments[0])
            sizes = builder.extract_value(array.shape, source.ndim - 1), array.nitems
            columns, items = (builder.udiv(n, width) if in_lanes else n for n in sizes)
            return _make(context, builder, kind, array.data, columns, items)

        return (kind(source), lower) if is_view or source.layout == "C" else None

    return intrinsic(typed)


# Uninitialised stack space, `(rows, columns)`, for `Lanes` and for other items.
scratch = _on_stack(lanes_type)
scratch_numbers, scratch_integers = _on_stack(types.float64), _on_stack(types.int64)
scratch_bytes, scratch_views = _on_stack(types.uint8), _on_stack(ViewType(lanes_type))
# An array as rows of `Lanes`; its last axis holds a whole number of them.
lanes = _over(in_lanes=True)
# An array as rows of numbers; or a view of `Lanes` as `[item, lane]`.
numbers = _over(in_lanes=False)


def _window(typing: Any, view: Any, first: Any, count: Any) -> Any:
    """The `count` items of a view from item `first` on, in rows of the same length."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, columns = span(context, builder, *arguments), _members(builder, arguments[0])[1]
        return _make(context, builder, view, start, columns, arguments[2])

    return view(view, types.intp, types.intp), lower


def _row(typing: Any, view: Any, index: Any) -> Any:
    """Row `index` of a view."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        columns = _members(builder, arguments[0])[1]
        start = span(context, builder, arguments[0], builder.mul(arguments[1], columns), columns)
        return _make(context, builder, view, start, columns, columns)

    return view(view, types.intp), lower


def _lanes_at(typing: Any, view: Any, first: Any) -> Any:
    """The eight numbers of a view from item `first` on, as a view of one `Lanes`."""
    kind = ViewType(lanes_type)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = span(context, builder, arguments[0], arguments[1], WIDTH)
        return _make(context, builder, kind, start, _INTEGER(1), _INTEGER(1))

    return kind(view, types.intp), lower


def _widened(typing: Any, view: Any, index: Any) -> Any:
    """Eight numbers of single or double precision, from number `8 index` on, as `Lanes`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(view.item), WIDTH)
        first = builder.mul(arguments[1], _INTEGER(WIDTH))
        start = span(context, builder, arguments[0], first, WIDTH)
        value = builder.load(builder.bitcast(start, stored.as_pointer()), align=4)
        return value if stored == VECTOR else builder.fpext(value, VECTOR)

    return lanes_type(view, types.intp), lower


def _prefetch(typing: Any, view: Any, index: Any) -> Any:
    """Start to bring an item into the cache, where the processor could not foresee the need."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        address = builder.bitcast(span(context, builder, arguments[0], arguments[1], 1), byte)
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, and keep, as data
        return context.get_dummy_value()

    return types.none(view, types.intp), lower


prefetch: Any = intrinsic(_prefetch)
window: Any = intrinsic(_window)
row: Any = intrinsic(_row)
lanes_at: Any = intrinsic(_lanes_at)
widened: Any = intrinsic(_widened)


def padded(count: int) -> int:
    """`count`, rounded up to whole `Lanes`."""
    return count + -count % WIDTH


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no `Lanes` straddles two."""
    size = int(np.prod(shape))
    store = np.zeros(size + WIDTH)
    start = -store.ctypes.data % 64 // 8
    return store[start : start + size].reshape(shape)


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line."""
    copy = aligned_zeros(*array.shape)
    copy[...] = array
    return copy
