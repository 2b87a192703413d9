"""Large named tuples, which kernels pass among themselves by their address.

Left alone, numba copies every field of a tuple at each call and each look-up, and removing those
copies again takes much of the compile time.
"""

import hashlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

Fields = TypeVar("Fields", bound=type)

_ADDRESS, _INDEX = ir.IntType(8).as_pointer(), ir.IntType(32)


def record(cls: Fields) -> Fields:
    """For a `NamedTuple` that only Python makes. Kernels can read its fields by name."""
    typeof_impl.register(cls)(
        lambda value, c: RecordType(type(value), tuple(typeof_impl(each, c) for each in value))
    )
    return cls


class RecordType(types.Type):
    """Numba's name for a `record` whose fields have the types `members`."""

    def __init__(self, instance_class: Any, members: tuple[Any, ...]) -> None:
        self.instance_class, self.members = instance_class, members
        digest = hashlib.sha256(repr((instance_class._fields, members)).encode()).hexdigest()[:16]
        super().__init__(f"{instance_class.__name__}_{digest}")


def _stored(kind: Any) -> Any:
    """The LLVM type in memory. A record holds other records whole."""
    if isinstance(kind, RecordType):
        return ir.LiteralStructType(list(map(_stored, kind.members)))
    return cpu_target.target_context.get_value_type(kind)


@register_model(RecordType)
class _RecordModel(models.OpaqueModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind)
        stored = _stored(kind)
        self._bytes = cpu_target.target_context.get_abi_sizeof(stored)
        self._offsets = [
            stored.get_element_offset(cpu_target.target_context.target_data, n)
            for n in range(len(kind.members))
        ]

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Any field may be read ahead of need, and so once for a whole loop."""
        if isinstance(value, ir.Argument):
            value.attributes.dereferenceable, value.attributes.align = self._bytes, 8
        return value

    def field(self, builder: Any, address: Any, n: int) -> Any:
        """The address of field `n`."""
        start = builder.gep(address, [_INDEX(self._offsets[n])], inbounds=True)
        member = self.fe_type.members[n]
        if isinstance(member, RecordType):
            return start
        return builder.bitcast(start, _stored(member).as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.instance_class._fields, kind.members, strict=True)).get(name)


@lower_getattr_generic(RecordType)
def _read(context: Any, builder: Any, kind: RecordType, address: Any, name: str) -> Any:
    n = kind.instance_class._fields.index(name)
    field = context.data_model_manager[kind].field(builder, address, n)
    if isinstance(kind.members[n], RecordType):
        return field
    value = builder.load(field)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@unbox(RecordType)
def _from_python(kind: RecordType, given: Any, c: Any) -> NativeValue:
    """On the stack of the kernel's wrapper, where it stays unchanged while the kernel runs."""
    address = c.builder.bitcast(cgutils.alloca_once(c.builder, _stored(kind)), _ADDRESS)
    return NativeValue(address, is_error=_fill(kind, given, address, c))


def _fill(kind: RecordType, given: Any, address: Any, c: Any) -> Any:
    """Returns whether that failed."""
    failed = cgutils.false_bit
    for n, member in enumerate(kind.members):
        item = c.pyapi.tuple_getitem(given, n)
        field = c.context.data_model_manager[kind].field(c.builder, address, n)
        if isinstance(member, RecordType):
            failed = c.builder.or_(failed, _fill(member, item, field, c))
        else:
            native = c.unbox(member, item)
            c.builder.store(native.value, field)
            failed = c.builder.or_(failed, native.is_error)
    return failed
